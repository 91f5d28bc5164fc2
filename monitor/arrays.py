"""Short names for the array types that kernels take."""

import numpy as np
from numpy.typing import NDArray

F32 = NDArray[np.float32]
F64 = NDArray[np.float64]
I64 = NDArray[np.int64]
U8 = NDArray[np.uint8]
Bools = NDArray[np.bool_]
Records = NDArray[np.void]
"""With named fields. A kernel takes an array of one record far sooner than the record itself."""
