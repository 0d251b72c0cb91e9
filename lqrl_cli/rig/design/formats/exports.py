"""A controller as the files that other programs run: a C header, a Python module and a .mat."""

import hashlib
import io
import math
import re
import struct
import unicodedata
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from lqrl_cli.rig.design.controller import MATRICES, Controller
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import LqrlError
from lqrl_cli.support.files import to_json

if TYPE_CHECKING:  # Every fit imports this module, but only a design needs Jinja and scipy.io.
    import jinja2

_MAT_TITLE = b"MATLAB 5.0 MAT-file, written by lqrl".ljust(116)
"""The text at the start of a .mat file, where SciPy would put the date."""
_MAT_TYPES = {"int8": 1, "int32": 5, "uint32": 6, "matrix": 14, "utf-16": 17, "utf-32": 18}
_MAT_CLASSES = {"cell": 1, "char": 4}
_LONGEST_WORD = 32
"""With its prefix and any number, an index's name stays in the 63 characters that C99 reads."""


def exported(controller: Controller, name: str) -> dict[str, bytes]:
    """Give controller.h, controller.py and controller.mat. The same arguments give the same bytes.

    The name is for the files' comments. It may be any text, and is part of no identifier.
    """
    matrices = {key: np.asarray(getattr(controller, key), dtype=float) for key in MATRICES}
    matrices |= controller.guards
    for key, matrix in matrices.items():
        if not np.isfinite(matrix).all():
            raise LqrlError(f"The controller cannot be exported, since its {key} is not finite.")
    values = {
        "name": name,
        "tau": float(controller.tau),
        "patience": controller.patience,
        "names": {
            "MEASUREMENT": controller.measurements,
            "SETPOINT": controller.setpoints,
            "CONTROL": controller.controls,
        },
        "matrices": matrices,
        "limits": np.asarray(controller.limits, dtype=float),
        "digest": hashlib.sha256(to_json(controller.record).encode()).hexdigest()[:12].upper(),
    }
    files = {
        file: _templates().get_template(f"{file}.jinja").render(values).encode()
        for file in ("controller.h", "controller.py")
    }
    return files | {"controller.mat": _mat_file(controller, matrices)}


@cache
def _templates() -> "jinja2.Environment":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    filters = (_c_array, _c_comment, _c_number, _c_words, _python_array, _python_text)
    environment.filters |= {each.__name__.lstrip("_"): each for each in filters}
    return environment


def _c_comment(text: str) -> str:
    """Quoted, on one line, and with nothing that opens or ends a comment or makes a trigraph."""
    return re.sub(r"\*|\?(?=\?)", lambda found: f"\\x{ord(found[0]):02x}", _python_text(text))


def _c_words(names: list[str]) -> list[str]:
    """A different end of an identifier for each name. One with no Latin letter gets its number."""
    words: list[str] = []
    for place, name in enumerate(names, 1):
        letters = "".join(
            c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
        )
        stem = "_".join(re.findall("[A-Za-z0-9]+", letters)).upper()
        stem = stem[:_LONGEST_WORD].rstrip("_") or str(place)
        word = stem
        count = 1
        while word in words:
            count += 1
            word = f"{stem}_{count}"
        words.append(word)
    return words


def _c_number(value: float) -> str:
    if math.isinf(value):
        return "CONTROLLER_REAL_MAX" if value > 0 else "-CONTROLLER_REAL_MAX"
    return f"(controller_real){value:.16e}"


def _c_array(array: Array) -> str:
    """The sizes and the initialiser. C has no empty arrays, so those get zeros that go unread."""
    if not array.size:
        array = np.zeros([max(size, 1) for size in array.shape])
    sizes = "".join(f"[{size}]" for size in array.shape)
    if array.ndim == 1:
        rows = [_c_number(value) for value in array]
    else:
        rows = ["{" + ",\n     ".join(map(_c_number, row)) + "}" for row in array]
    return sizes + " = {\n" + "".join(f"    {row},\n" for row in rows) + "}"


def _python_text(text: str) -> str:
    return repr(str(text))


def _python_array(array: Array) -> str:
    if array.ndim == 1:
        return repr(array.tolist()).replace("inf", "math.inf")
    return "[\n" + "".join(f"    {_python_array(row)},\n" for row in array) + "]"


def _mat_file(controller: Controller, matrices: dict[str, Array]) -> bytes:
    from scipy.io import savemat

    variables = {
        "tau": float(controller.tau),
        "patience": float(controller.patience),
        **{key: value[:, None] if value.ndim == 1 else value for key, value in matrices.items()},
        "limits": np.asarray(controller.limits, dtype=float),
    }
    file = io.BytesIO()
    savemat(file, variables)
    for key in ("measurements", "setpoints", "controls"):
        file.write(_mat_names(key, getattr(controller, key)))
    return _MAT_TITLE + file.getvalue()[len(_MAT_TITLE) :]


def _mat_names(key: str, names: list[str]) -> bytes:
    """A column of cells. SciPy writes text only as UTF-8, which Octave cuts short outside ASCII."""
    cells = []
    for name in names:
        # In UTF-16, MATLAB's own form, readers disagree on the length of a surrogate pair.
        codec = "utf-16" if all(ord(letter) < 2**16 for letter in name) else "utf-32"
        text = name.encode(codec, errors="replace").removeprefix("".encode(codec))
        cells.append(_mat_array("char", (1, len(name)), "", _mat_element(codec, text)))
    return _mat_array("cell", (len(names), 1), key, b"".join(cells))


def _mat_array(kind: str, shape: tuple[int, int], name: str, contents: bytes) -> bytes:
    flags = _mat_element("uint32", struct.pack("=II", _MAT_CLASSES[kind], 0))
    sizes = _mat_element("int32", struct.pack("=ii", *shape))
    return _mat_element("matrix", flags + sizes + _mat_element("int8", name.encode()) + contents)


def _mat_element(kind: str, data: bytes) -> bytes:
    return struct.pack("=II", _MAT_TYPES[kind], len(data)) + data + bytes(-len(data) % 8)
