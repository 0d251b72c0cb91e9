"""Work on a long log's chunks in threads, which pandas and NumPy let run side by side."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from lqrl_cli.support.limits import usable_cores

Item = TypeVar("Item")
Result = TypeVar("Result")


def mapped(
    function: Callable[[Item], Result], items: Iterable[Item]
) -> Generator[Result, None, None]:
    """Apply a function to each item on up to four threads, and give the results in order.

    Unlike `Executor.map`, it draws items only a little ahead, and so holds few in memory.
    """
    threads = min(usable_cores(), 4)
    coming: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for item in items:
            coming.append(pool.submit(function, item))
            if len(coming) > 2 * threads:
                yield coming.popleft().result()
        for future in coming:
            yield future.result()
