FINGERPRINT: str
FORMULA: str
PYTHON: dict[str, str]
kernel: object

def prepare() -> list[float]: ...
