"""Workers on a Dask cluster. Tasks and results travel by network, so no disk is shared."""

import hashlib
import logging
import pickle
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from lqrl_cli.support.errors import InputError, LqrlError

OTHER_VERSION = (
    "A worker has another version of lqrl, or none. Install the same one everywhere, and start "
    "the workers again. Finished seeds are saved."
)


class Cluster(Executor):
    """An executor on a connected Dask client. It raises `LqrlError` if the scheduler has gone."""

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address
        self._executor = client.get_executor(pure=False)

    def submit(self, function: Any, /, *arguments: Any, **keywords: Any) -> Future[Any]:
        """Send one call to the cluster, without waiting for it."""
        # A worker dies of a task that it cannot unpickle. So unpickling is itself the task.
        parcel = pickle.dumps(_Parcel(partial(function, *arguments, **keywords)))
        with self._reachable():
            future: Future[Any] = self._executor.submit(pickle.loads, parcel)
        return future

    def threads(self) -> int:
        """Count the tasks that the workers which are there now can run at once."""
        with self._reachable():
            return int(sum(self._client.nthreads().values()))

    @contextmanager
    def _reachable(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise LqrlError(
                f"The Dask scheduler at {self._address} has gone. Finished seeds are saved: "
                "start it again and repeat the command."
            ) from error


class _Parcel:
    """A call that is made when it is unpickled, if lqrl is the same there."""

    def __init__(self, call: partial[Any]) -> None:
        self._call = call

    def __reduce__(self) -> tuple[Any, ...]:
        return _open_parcel, (_source_digest(), pickle.dumps(self._call))


def _open_parcel(digest: str, call: bytes) -> Any:
    if digest != _source_digest():
        raise LqrlError(OTHER_VERSION)
    return pickle.loads(call)()


@cache
def _source_digest() -> str:
    """A hash of lqrl's source, since two checkouts may differ under one version number."""
    # A wheel also holds the examples, which a checkout has elsewhere.
    packages = [path.parent for path in Path(__file__).parents[1].rglob("__init__.py")]
    sources = [path for package in packages for path in package.glob("[!.]*.py")]
    texts = sorted(path.read_text("utf-8") for path in sources)
    return hashlib.sha256("".join(texts).encode()).hexdigest()


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    """Connect to the scheduler at tcp://HOST:PORT for a `with` block, and silence Dask's logs."""
    try:
        from distributed import Client
    except ImportError:
        raise LqrlError(
            "--scheduler needs Dask. In the project's folder, run: pip install '.[cluster]'"
        ) from None
    levels = _silence_dask()
    try:
        client = Client(address, timeout=3, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {address}: {error}. Write it as tcp://HOST:8786.") from None
    except Exception as error:
        raise LqrlError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, add "
            f"workers with `dask worker {address}`, or drop --scheduler to run here."
        ) from error
    try:
        yield Cluster(client, address)
    finally:
        with suppress(Exception):
            client.close(timeout=3)
    for logger, level in levels.items():  # Not after a failure, which Dask goes on logging.
        logger.setLevel(level)


def _silence_dask() -> dict[logging.Logger, int]:
    """Dask logs a traceback for each failure that lqrl reports in a line. Gives the old levels."""
    families = ("distributed", "tornado", "asyncio")
    names = [name for name in logging.root.manager.loggerDict if name.startswith(families)]
    levels = {logger: logger.level for logger in map(logging.getLogger, {*families, *names})}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    return levels
