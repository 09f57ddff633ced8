"""What suretune raises and what it warns with."""


class InputError(ValueError):
    """An argument or a file cannot be used. The message names it and the remedy."""


class SuretuneWarning(UserWarning):
    """There is a result, and a reason to doubt it. The text is kept in `Result.warnings`."""
