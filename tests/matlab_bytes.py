"""Pieces of binary .mat files that SciPy cannot write."""

import io
import struct
import zlib

from scipy.io import savemat


def saved(variables):
    file = io.BytesIO()
    savemat(file, variables)
    return file.getvalue()


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def an_object(name, kind):
    """A variable as MATLAB stores an `ss` or a `datetime`: with no size, and a handle for data."""
    flags = element(6, struct.pack("<II", 17, 0))
    names = b"".join(element(1, text.encode()) for text in (name, "MCOS", kind))
    return element(14, flags + names + saved({"h": [1, 2, 3]})[128:])


def nested_cells(name, depth):
    """A variable that is a cell within a cell, and so on."""
    start = element(6, struct.pack("<II", 1, 0)) + element(5, struct.pack("<ii", 1, 1))
    heads = [start + element(1, name.encode())] + [start + element(1, b"")] * (depth - 1)
    pieces = [element(14, b"")]
    size = len(pieces[0])
    for head in reversed(heads):
        pieces.append(struct.pack("<II", 14, len(head) + size) + head)
        size += len(pieces[-1])
    packed = zlib.compress(b"".join(reversed(pieces)))
    return struct.pack("<II", 15, len(packed)) + packed
