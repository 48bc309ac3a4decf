"""The type of a frame's bytes, which a Layout describes."""

import numpy as np
from numpy.typing import NDArray

Pixels = NDArray[np.uint8]
