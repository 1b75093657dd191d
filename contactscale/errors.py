"""The errors and the warnings that contactscale raises."""


class InputError(ValueError):
    """A file or an argument cannot be used. The message names it, the cause and the fix."""


class ArgumentError(InputError, TypeError):
    """An argument has the wrong type, or a keyword is unknown. Python would raise a TypeError."""


class ContactScaleWarning(UserWarning):
    """A result came out, with a caveat that its reader should know."""


class DataWarning(ContactScaleWarning):
    """Some input was skipped, repaired or looks wrong."""


class FitWarning(ContactScaleWarning):
    """An exponent may not mean what it seems to."""


class ModelWarning(ContactScaleWarning):
    """A model or an approximation is used outside its range."""
