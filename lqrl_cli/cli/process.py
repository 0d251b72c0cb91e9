"""How the command ends: its exit status, and Ctrl-C."""

import os
import re
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from lqrl_cli.support.errors import InputError, LqrlError
from lqrl_cli.support.files import remove_drafts

if TYPE_CHECKING:
    from lqrl_cli.cli.terminal import Reporter


@contextmanager
def command(quiet: bool = False, unit: str = "seeds") -> Iterator["Reporter"]:
    """Give a command its reporter, and turn each expected failure into a message and a status.

    The status is 2 for input that cannot be used, and 1 for work that could not be finished.
    """
    from lqrl_cli.cli import terminal

    reporter = terminal.Reporter(quiet, unit)
    try:
        try:
            yield reporter
        finally:
            reporter.close()
    except BrokenPipeError:
        raise
    except (LqrlError, OSError) as error:
        terminal.error(str(error) + _hint_at_examples(str(error)))
        raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
    except MemoryError:
        terminal.error("Memory ran out. Lower N, the seeds or --jobs. Finished seeds are saved.")
        raise typer.Exit(1) from None


def _hint_at_examples(message: str) -> str:
    """The docs name files in examples/, which an installed lqrl does not put in every folder."""
    is_wanted = re.search(r"(?<![\w/])examples/", message) and not Path("examples").exists()
    return " For the files that the docs use, run: lqrl init examples" if is_wanted else ""


def exit_at_once_on_interrupt() -> None:
    """Make Ctrl-C end this process and its workers at once, with status 130.

    Python acts on a signal only between bytecodes, and compiled code can run for minutes. So a
    thread waits for it instead. Every file is written whole or not at all, which makes it safe to
    stop anywhere. This must be called from the main thread.
    """
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.detach())
    # The main thread only stands still, so that it does not report its dying workers.
    signal.signal(signal.SIGINT, lambda *_: time.sleep(5))

    def watch() -> None:
        while receiver.recv(1) != bytes([signal.SIGINT]):
            pass
        _stop()

    threading.Thread(target=watch, daemon=True).start()


def _stop() -> None:
    with suppress(OSError):
        restore_cursor = "\x1b[?25h\n" if os.isatty(2) else ""
        os.write(2, f"{restore_cursor}Interrupted. Repeat the command to resume.\n".encode())
    if multiprocessing := sys.modules.get("multiprocessing"):
        with suppress(AttributeError):  # It may be only half imported.
            for worker in multiprocessing.active_children():
                worker.kill()
                worker.join(0.5)
    remove_drafts()
    os._exit(130)
