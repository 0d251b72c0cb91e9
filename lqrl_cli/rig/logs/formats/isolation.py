"""Running a reader of binary files in a process of its own.

Such readers are compiled, and some files make them crash or ask for any amount of memory.
"""

import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from lqrl_cli.support import limits
from lqrl_cli.support.errors import InputError

Result = TypeVar("Result")

# Not multiprocessing, which runs the user's script again, and which a daemonic process cannot use.
_CHILD = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _serve; _serve()"


def isolated(read: Callable[..., Result], path: Path, *arguments: Any, if_crashed: str) -> Result:
    """Give `read(path, *arguments)`, whose `InputError` is passed on.

    If the reader dies or runs out of memory, the error has the message `if_crashed`.
    """
    child = subprocess.run(
        [sys.executable, "-c", _CHILD, *map(str, sys.path)],
        input=pickle.dumps((read, path, arguments)),
        capture_output=True,
        check=False,
    )
    if child.returncode:
        raise InputError(if_crashed)
    outcome: Result | Exception = pickle.loads(child.stdout)
    if isinstance(outcome, MemoryError):
        raise InputError(if_crashed)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _serve() -> None:
    try:
        read, path, arguments = pickle.load(sys.stdin.buffer)
        _limit_memory(limits.unpacked_bytes(path.stat().st_size))
        outcome = read(path, *arguments)
    except Exception as error:
        outcome = error
    pickle.dump(outcome, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)


def _limit_memory(more: int) -> None:
    """Let this process grow by so many bytes and leave no core, where the system can hold it so."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        held = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        most, hard = resource.getrlimit(resource.RLIMIT_AS)
        if most == resource.RLIM_INFINITY or held + more < most:
            resource.setrlimit(resource.RLIMIT_AS, (held + more, hard))
