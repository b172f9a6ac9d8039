"""Names for the array types in signatures."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

# Precision varies along one code path, so the names document the kind and leave the dtype open.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]
