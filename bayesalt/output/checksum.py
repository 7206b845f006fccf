"""The checksums of a saved file.

Those of its content outlast a copy by netCDF's tools. The seal, which is of its bytes, is checked
before HDF5 sees them, since some damage sends HDF5 into a loop that Ctrl-C cannot end.
"""

import json
import os
from hashlib import sha256

import numpy as np
import xarray as xr

from bayesalt.common.arguments import Array

_MARK = b"\nbayesalt sha256 "
_TAIL = len(_MARK) + 64


def sealed(image: bytes) -> bytes:
    """The bytes of an HDF5 file, followed by their hash, which HDF5 ignores."""
    return image + _MARK + sha256(image).hexdigest().encode()


def seal_is_broken(path: str) -> bool:
    """Whether the file has a seal, and is no longer what was sealed."""
    with open(path, "rb") as file:
        start = file.seek(max(file.seek(0, os.SEEK_END) - _TAIL, 0))
        last, mark, digest = file.read(_TAIL).partition(_MARK)
        file.seek(0)
        return bool(mark) and sha256(file.read(start) + last).hexdigest().encode() != digest


def checksums(tree: xr.DataTree) -> dict[str, str]:
    """One for the record, and one for each group's names, dimensions and values."""
    found = {"bayesalt": sha256(ascii(str(tree.attrs.get("bayesalt"))).encode()).hexdigest()}
    for group, node in tree.children.items():
        digest, variables = sha256(), node.to_dataset().variables
        for name in sorted(variables, key=str):
            variable = variables[name]
            digest.update(json.dumps([name, variable.dims, variable.shape]).encode())
            digest.update(_content(variable.values))
        found[group] = digest.hexdigest()
    return found


def _content(values: Array) -> bytes:
    """Bytes that depend neither on the machine nor on the type in which netCDF gives them back."""
    if values.dtype == object:
        values = np.array(values.tolist())
    if values.dtype.kind not in "biuf":
        return json.dumps(values.astype(str).tolist()).encode()
    return np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes()
