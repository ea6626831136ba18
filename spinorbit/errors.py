"""The classes of the errors and warnings. ``caveats.py`` gives the warnings."""

from .generator.errors import BuildError, InputError, SpinorbitError

__all__ = ["BuildError", "ComputationError", "InputError", "SpinorbitError", "ValidityWarning"]


class ComputationError(SpinorbitError, RuntimeError):
    """The input was sound, but a method could not reach its accuracy."""


class ValidityWarning(UserWarning):
    """A result comes from outside the range where its method is known to hold."""
