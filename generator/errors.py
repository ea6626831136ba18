"""What can go wrong between a formula and a loaded kernel."""


class SpinorbitError(Exception):
    """Base of every error that spinorbit raises on purpose."""


class InputError(SpinorbitError, ValueError):
    """A model, a formula or an argument is wrong. The message names it."""


class BuildError(SpinorbitError, RuntimeError):
    """A kernel could not be compiled. The message gives the path of the log."""
