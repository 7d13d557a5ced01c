"""A hash of nested data, by which ranks check that they were given the same."""

import hashlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse


def digest(value: Any, describe: Callable[[Any], Any] = vars) -> str:
    """`describe` turns any object other than an array, a container or a plain value into one of those."""
    state = hashlib.sha256()

    def add(part: Any) -> None:
        if sparse.issparse(part):
            add([part.indptr, part.indices, part.data])
        elif isinstance(part, np.ndarray):
            # Single precision hides the last bits, in which different processors disagree.
            plain = part.astype(np.float32) if part.dtype.kind == "f" else part
            state.update(repr(part.shape).encode() + plain.tobytes())
        elif isinstance(part, Mapping):
            add(list(part.items()))
        elif isinstance(part, list | tuple):
            state.update(f"[{len(part)}".encode())
            for each in part:
                add(each)
        elif isinstance(part, float):
            state.update(f"{part:.12g},".encode())
        elif part is None or isinstance(part, str | int | complex | np.generic):
            state.update(f"{part},".encode())
        else:
            add([type(part).__name__, describe(part)])

    add(value)
    return state.hexdigest()
