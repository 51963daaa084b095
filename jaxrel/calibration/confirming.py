"""The check of what hasty descents found."""

from functools import partial

import jax
import numpy as np

from jaxrel.engine.batches import Columns, kernel, with_retries
from jaxrel.engine.points import solve_points
from jaxrel.reliability.estimate import Estimate
from jaxrel.reliability.hasty import hasty_beta
from jaxrel.reliability.methods import Analysis
from jaxrel.status import Status

CASES = "cases"  # the name of the `vmap` axis

Found = tuple[np.ndarray, np.ndarray]  # β and its status


def confirmed_points(analysis: Analysis, columns: Columns, count: int) -> Found:
    """Where probes cast doubt on a plain descent, the full method decides."""

    def hastily(columns: Columns, count: int) -> Found:
        beta, status, _ = map(np.array, _probed_points(analysis, columns))
        return beta, status

    def in_full(columns: Columns, count: int) -> Found:
        return solve_points(analysis, columns, count)[:2]

    read = {name: columns[name] for name in analysis.parameters}
    return with_retries([hastily, in_full], read, count, lambda found, _: found[1] != Status.OK)


@kernel("analysis")
def _probed_points(analysis: Analysis, columns: Columns) -> Estimate:
    probed = partial(hasty_beta, analysis, probing=True, axis=CASES)
    return jax.vmap(probed, axis_name=CASES)(columns)
