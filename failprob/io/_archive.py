"""A zip of one JSON header and named .npy arrays, which is read without running any code."""

import io
import math
import zipfile
from collections.abc import Mapping

import numpy as np
from numpy.lib import format as npy

from failprob._errors import InputError
from failprob._typing import Array

HEADER = "model.json"
MAX_MODEL_BYTES = 1_000_000_000
_MAX_HEADER_BYTES = 10_000_000
_FLOAT = np.dtype("<f8")


def pack(header: str, arrays: Mapping[str, Array]) -> bytes:
    stream = io.BytesIO()
    # ZipInfo's fixed date and a fixed system make the bytes depend on the content alone.
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(_entry(HEADER), header)
        for name, array in arrays.items():
            with archive.open(_entry(f"{name}.npy"), "w") as member:
                values = np.ascontiguousarray(array, dtype=_FLOAT)
                npy.write_array(member, values, version=(1, 0), allow_pickle=False)
    return stream.getvalue()


def _entry(name: str) -> zipfile.ZipInfo:
    entry = zipfile.ZipInfo(name)
    entry.create_system = 3
    return entry


def read_header(archive: zipfile.ZipFile) -> bytes:
    if HEADER not in archive.namelist():
        raise InputError("this is not a failprob model file.")
    if (
        sum(entry.file_size for entry in archive.infolist()) > MAX_MODEL_BYTES
        or archive.getinfo(HEADER).file_size > _MAX_HEADER_BYTES
    ):
        raise InputError("unpacked, it is past the size limit for a model file.")
    return archive.read(HEADER)


def read_array(
    archive: zipfile.ZipFile, name: str, shape: tuple[int, ...], *, finite: bool = True
) -> Array:
    """Return an array, after checking its type and shape against what the header promised."""
    with archive.open(f"{name}.npy") as member:
        npy.read_magic(member)
        if npy.read_array_header_1_0(member) != (shape, False, _FLOAT):
            raise ValueError(f"{name} is not an array of 64-bit floats of shape {shape}")
        content = member.read()
    if len(content) != math.prod(shape) * _FLOAT.itemsize:
        raise ValueError(f"{name} has the wrong length")
    array = np.frombuffer(content, _FLOAT).astype(float).reshape(shape)
    if finite and not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity")
    return array
