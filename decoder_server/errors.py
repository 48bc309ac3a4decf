"""The warning that a damaged stream gives."""


class DamageWarning(UserWarning):
    """Part of the stream was lost. What survived has been decoded."""
