"""Failures that are reported to the user as a message, with no traceback."""

import sys
import traceback
from pathlib import Path


class LqrlError(Exception):
    """Work that could not be finished. The command exits with status 1."""


class InputError(LqrlError, ValueError):
    """Input that cannot be used. The command exits with status 2."""


class LearnerError(LqrlError):
    """A learner that raised an exception, or returned something unusable."""


def describe(error: BaseException) -> str:
    """Put an exception in one line, with the last place in the user's code that it came through.

    An example is "ZeroDivisionError: division by zero (mine.py, line 12)".
    """
    not_the_users = (str(Path(__file__).parents[1]), "<", sys.prefix, sys.base_prefix)
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith(not_the_users)]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"
