"""How much of a run a fast device would have to wait for."""

import time
from collections.abc import Callable
from statistics import median
from unittest.mock import patch

import jax

from jaxrel.engine import batches, grid


def share_outside_kernels(work: Callable[[], object]) -> float:
    """Of a warm run, block by block in one thread, with each kernel waited for as it is called."""
    inside, call, shares = [0.0], batches.Kernel.__call__, []

    def timed_call(*arguments: object, **keywords: object) -> object:
        started = time.perf_counter()
        result = jax.block_until_ready(call(*arguments, **keywords))
        inside[0] += time.perf_counter() - started
        return result

    pool = grid._pool(1)
    with (
        patch.object(batches.Kernel, "__call__", timed_call),
        patch.object(grid, "_pool", lambda _: pool),
    ):
        for _ in range(7):
            inside[0], started = 0.0, time.perf_counter()
            work()
            shares.append(1 - inside[0] / (time.perf_counter() - started))
    return median(shares)
