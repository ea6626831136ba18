FINGERPRINT: str
FORMULA: str
PYTHON: dict[str, str]
kernel: object

def prepare(p_maxwell_time: float, p_rigidity_ratio: float) -> list[float]: ...
