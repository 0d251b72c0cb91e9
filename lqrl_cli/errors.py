"""Failures that are reported to the user as a message, with no traceback."""


class LqrlError(Exception):
    """Work that could not be finished. The command exits with status 1."""


class InputError(LqrlError, ValueError):
    """Input that cannot be used. The command exits with status 2."""


class LearnerError(LqrlError):
    """A learner that raised an exception, or returned something unusable."""
