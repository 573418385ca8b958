"""Names for the array and record types that every layer passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Complexes: TypeAlias = NDArray[np.complex128]
Flags: TypeAlias = NDArray[np.bool_]

Columns: TypeAlias = dict[str, Any]
"""Rows of a log table: column name to an array or list, all equally long. NaN and None are stored as null."""

State: TypeAlias = dict[str, Any]
"""What a checkpoint holds: nested dicts and lists of text, numbers, None and numeric arrays. No objects."""


Records: TypeAlias = Any
"""A structured array, or one of its records, whose fields kernels read as attributes."""


def record(floats: str = "", integers: str = "") -> np.dtype[Any]:
    """The type of a record with these fields, each named by a word."""
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)
