"""The JSON files that lqrl stores, each of which states its format."""

import json
from pathlib import Path
from typing import Any

from lqrl_cli.support.errors import InputError
from lqrl_cli.support.version import FORMAT


def read_record(path: Path) -> dict[str, Any]:
    """Read a JSON file, which must be of a format that this release knows."""
    try:
        record = json.loads(path.read_bytes())
        version = record["format"]
        is_newer = version > FORMAT
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged, or was not written by lqrl.") from None
    if is_newer:
        raise NewerFormat(f"{path} has format {version}, newer than {FORMAT}. Upgrade lqrl.")
    return dict(record)


class NewerFormat(InputError):
    """A file from a later release, which must be left as it is."""
