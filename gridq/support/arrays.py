"""Array types, and a base for records of arrays that cannot be changed."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Texts = NDArray[Any]


class ReadOnlyArrays:
    """Makes the array fields of a frozen dataclass contiguous and read-only.

    Compiled kernels then see one array type, and so are compiled once.
    """

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray) and (value.flags.writeable or not value.flags.c_contiguous):
                frozen = np.array(value, order="C")
                frozen.flags.writeable = False
                object.__setattr__(self, name, frozen)
