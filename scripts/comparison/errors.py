"""The one error that is shown without a traceback."""


class CompareError(Exception):
    """The comparison cannot go ahead. The message names the cause."""
