"""Values as strict JSON can hold them, for the command line and the service alike."""

import math
from typing import Any


def plain(value: Any) -> Any:
    """numpy's values become Python's, and NaN and infinity become null."""
    if hasattr(value, "tolist"):
        import numpy as np  # not at the top, which `--help` would wait for

        if isinstance(value, np.ndarray) and value.dtype.kind == "f":
            return np.where(np.isfinite(value), value, None).tolist()  # type: ignore[call-overload]
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
