"""How the values of an axis are spaced."""

import numpy as np


def is_log_spaced(values: np.ndarray) -> bool:
    """Whether the values lie more evenly on a logarithmic scale than on a linear one."""
    distinct = np.unique(values[np.isfinite(values)]).astype(float)
    if distinct.size < 2 or distinct[0] <= 0:
        return False
    ratio = distinct[-1] / distinct[0]
    if distinct.size == 2:
        return bool(ratio >= 100)
    on_log, on_linear = _unevenness(np.log(distinct)), _unevenness(distinct)
    # Over a narrow range the two scales look alike, so the logarithmic one must fit far better.
    return on_log < on_linear * (1 if ratio >= 8 else 0.01)


def _unevenness(ascending: np.ndarray) -> float:
    shares = (ascending - ascending[0]) / np.ptp(ascending)
    return float(np.abs(shares - np.linspace(0, 1, shares.size)).max())
