FINGERPRINT: str
kernel: object

def prepare() -> list[float]: ...
