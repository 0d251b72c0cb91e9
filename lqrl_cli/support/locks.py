"""Whether a file system can lock files. Some network and cluster ones cannot."""

import errno
import sys
from pathlib import Path

_NO_LOCKS = {errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP}


def can_lock(path: Path) -> bool:
    """Tell whether the file `path`, which is made if it is missing, is on a system with locks.

    Ask this before using `filelock`. Where there are no locks it fails, waits for ever, or leaves
    a marker that outlives a killed process, depending on its version.
    """
    if sys.platform != "win32":
        import fcntl

        try:
            with path.open("ab") as file:
                fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_LOCKS
    return True
