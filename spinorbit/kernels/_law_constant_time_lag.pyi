FINGERPRINT: str
FORMULA: str
LINEAR: bool
PYTHON: dict[str, str]
kernel: object

def prepare(p_love_number: float, p_time_lag: float) -> list[float]: ...
