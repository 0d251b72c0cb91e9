"""Writing a fit to its folder, and reading it back."""

import hashlib
from pathlib import Path

import numpy as np

from lqrl_cli.rig.fit.model import Model
from lqrl_cli.rig.fit.result import Fit
from lqrl_cli.store.reading import read_record
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.files import make_folder, to_json, whole_file
from lqrl_cli.support.text import slug


def save_fit(
    fit: Fit, out: Path, kind: str = "fit", others: dict[str, bytes] | None = None
) -> Path:
    """Write a fit to a folder that is named by its contents, so that no other overwrites it.

    Parameters
    ----------
    fit
        The fit, with any gains.
    out
        The folder under which to make it.
    kind
        The word between the log's name and the hash.
    others
        More files for it, by their names.

    Returns
    -------
    Path
        The folder.
    """
    files = dict(others or {})
    if fit.gains is not None:
        files["gains.csv"] = fit.gains.to_csv(index=False, lineterminator="\n").encode()
    # This goes last, since it is what marks the folder as a whole result.
    files["estimate.json"] = to_json(fit.record).encode(errors="replace")
    digest = hashlib.sha256(b"".join(files.values())).hexdigest()[:10]
    folder = make_folder(out / f"{slug(fit.details['name'])}-{kind}-{digest}")
    for name, contents in files.items():
        with whole_file(folder / name) as file:
            file.write(contents)
    return folder


def open_fit(folder: Path) -> Fit:
    """Read the fit in a `folder`, or in that of an estimate.json, from any release."""
    path = folder if folder.is_file() else folder / "estimate.json"
    if not path.is_file():
        raise InputError(
            f"{folder} is not the folder of a fit. Give the one that `lqrl fit` prints."
        )
    record = read_record(path)
    try:
        model = None if record["A"] is None else Model.from_record(record)
        n = len(record["states"])
        columns = n + len(record["controls"])
        defaults = {
            "trust": "unusable" if model is None else "doubtful" if record["warnings"] else "good",
            "outputs": record["states"],
            "has_hidden_states": False,
            "disturbances": [],
            "held": {},
            "validation": None,
            "levels": np.zeros(columns),
            "spreads": np.ones(columns),
        }
        matrices = [record.pop(key) for key in ("A", "B", "A_se", "B_se", "sigma")]
        A, B, A_se, B_se, sigma = (k if k is None else np.array(k, float) for k in matrices)
        del record["format"]
        warnings = record.pop("warnings")
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path} is damaged, or was not written by `lqrl fit`.") from None
    return Fit(
        A, B, A_se, B_se, sigma, warnings, defaults | record, folder=path.parent, model=model
    )
