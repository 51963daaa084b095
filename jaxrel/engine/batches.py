"""Compiled kernels, fed in batches of one shape so that each compiles once.

The sizes that callers ask for fit a CPU's cache, and an accelerator's batches are far larger. With
several devices, the batches go to each in turn, so the numbers are those of one device alone.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from itertools import chain, pairwise
from typing import Any, Generic, TypeVar, cast

import jax
import numpy as np

from jaxrel.compiling.program import Program, after_next_trace

# Flat arrays by name, with an element for each row; or with no dimension if all rows share it.
Columns = Mapping[str, np.ndarray]
Results = dict[str, np.ndarray]
Rows = slice | np.ndarray
# Given one batch's results, it returns the arrays that all batches write into, like NumPy's `out`.
OutputViews = Callable[[Results], Results]
Tree = TypeVar("Tree")

_CPU_OPTIONS: dict[str, int | str] = {
    "xla_cpu_prefer_vector_width": 512,  # XLA stops at 256 bits unless asked
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",  # every core has a block of its own
}
# This halves the wait for the compiler, and makes the code two or three times as slow.
_UNOPTIMISED: dict[str, int | str] = {"xla_backend_optimization_level": 0}
if jax.__version__.startswith("0.10."):  # it still has an older code generator, which is quicker
    _UNOPTIMISED["xla_cpu_use_fusion_emitters"] = False

_is_little_work = ContextVar("is_little_work", default=False)
_devices: ContextVar[tuple[Any, ...]] = ContextVar("devices", default=())
_ACCELERATOR_FACTOR = 256  # on the rows of a batch


class Kernel(Program, Generic[Tree]):
    """A jitted function of a batch of rows."""

    def __call__(self, *arguments: Any) -> Tree:
        return cast(Tree, super().__call__(*arguments))

    def suiting_the_work(self) -> "Kernel[Tree]":
        """This kernel, or for little work a twin that compiles sooner and runs more slowly."""
        is_optimising = not jax.config.read("jax_disable_most_optimizations")
        return self._unoptimised if _is_little_work.get() and is_optimising else self

    @cached_property
    def _unoptimised(self) -> "Kernel[Tree]":
        return Kernel(self.function, self.static, self.options | _UNOPTIMISED)


def meanwhile(work: Callable[[], object]) -> None:
    """Runs `work` on dummy values during the next compilation, so that its kernels compile too."""

    def for_nothing() -> None:
        with jax.enable_x64(), jax.default_device(device), np.errstate(all="ignore"):
            work()  # any error stays in the future, and the real work will meet it again

    device = jax.default_device.value
    after_next_trace(for_nothing)


def kernel(*static: str) -> Callable[[Callable[..., Tree]], Kernel[Tree]]:
    """Makes a function a `Kernel`, compiled once for each value of its `static` arguments."""
    return lambda function: Kernel(function, static, _CPU_OPTIONS)


@contextmanager
def on_devices(devices: Sequence[Any], *, is_little_work: bool = False) -> Iterator[None]:
    """Sets the devices for this thread's kernels. For little work, a CPU's are not optimised."""
    is_cpu = not is_accelerator(devices[0])
    with (
        jax.default_device(devices[0]),
        _setting(_devices, tuple(devices)),
        _setting(_is_little_work, is_little_work and is_cpu),
    ):
        yield


def is_accelerator(device: Any) -> bool:
    return bool(device.platform != "cpu")


def on_accelerator() -> bool:
    return any(map(is_accelerator, _devices.get()))


def scale_of(device: Any) -> int:
    """How many of a CPU's batches make one of this device's."""
    return _ACCELERATOR_FACTOR if is_accelerator(device) else 1


def batch_for(size: int, count: int) -> int:
    """The number of rows in a batch on this thread's devices, where `size` would suit a CPU.

    It grows in steps with the `count` of all rows, since each size is compiled anew.
    """
    most = min(size * scale_of(_devices.get()[0]), 2**22) if _devices.get() else size
    while size < count and 4 * size <= most:
        size *= 4
    return size


@contextmanager
def _setting(variable: ContextVar[Any], value: object) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def take(columns: Columns, rows: Rows) -> dict[str, np.ndarray]:
    return {name: column[rows] if column.ndim else column for name, column in columns.items()}


def put(whole: Tree, rows: Rows, part: Tree) -> None:
    """`whole[rows] = part`, in every array of a tuple or a dict."""
    jax.tree.map(lambda array, values: array.__setitem__(rows, values), whole, part)


def with_retries(
    attempts: Sequence[Callable[[Columns, int], Tree]],
    columns: Columns,
    count: int,
    is_due: Callable[[Tree, int], np.ndarray],
) -> Tree:
    """Runs the attempts in turn. A later one gets only the rows that `is_due` picks for it."""
    # Every column at full length, so that one compilation serves whichever of them vary.
    full = {k: np.broadcast_to(v, (count, *v.shape[1:])) for k, v in columns.items()}
    found = attempts[0](full, count)
    for number, attempt in enumerate(attempts[1:], 1):
        rows = np.flatnonzero(is_due(found, number))
        # A cell without a design would go through every attempt, and have each compiled.
        for column in full.values():
            rows = rows[~np.isnan(column[rows]).all(axis=tuple(range(1, column.ndim)))]
        if rows.size:
            put(found, rows, attempt(take(full, rows), rows.size))
    return found


def suiting_any_axes(columns: Columns, shape: tuple[int, ...]) -> Columns:
    """The columns, but for little work all in the full shape.

    A kernel is quicker with scalars, but is compiled anew for each choice of the columns that vary.
    """
    if not _is_little_work.get():
        return columns
    return {name: np.broadcast_to(column, shape) for name, column in columns.items()}


def varying(columns: Mapping[str, Any]) -> dict[str, int | None]:
    """The `in_axes` for `vmap` over columns, of which some may be scalars."""
    return {name: 0 if column.ndim else None for name, column in columns.items()}


def in_batches(
    compute: Callable[[Rows], Tree],
    count: int,
    size: int,
    output_views: Callable[[Tree], Tree] | None = None,
) -> Tree:
    """Call `compute` on `size` rows at a time, and join what it returns as NumPy arrays.

    The last batch is filled up with its last row, which costs a loop no extra steps. With
    `output_views`, the results are written into the arrays that it gives.
    """

    def rows(start: int) -> Rows:
        stop = start + size
        return slice(start, stop) if stop <= count else np.arange(start, stop).clip(max=count - 1)

    def launch(start: int) -> Any:
        if len(devices) < 2:
            return compute(rows(start))
        with jax.default_device(devices[start // size % len(devices)]):
            return compute(rows(start))

    devices, starts = _devices.get(), range(0, count, size)
    launched: Iterable[Any] = map(launch, starts)
    if len(devices) > 1 or on_accelerator():
        launched = list(launched)  # queue them all, so that no device waits for the host
    else:  # one ahead, so that a batch is computed while the one before is copied
        launched = (batch for batch, _ in pairwise(chain(launched, [None])))

    whole: list[np.ndarray] = []
    for start, result in zip(starts, launched, strict=True):
        parts, structure = jax.tree.flatten(result)
        if output_views and not whole:
            whole = jax.tree.leaves(output_views(result))
        whole = whole or [np.empty((count, *part.shape[1:]), part.dtype) for part in parts]
        for joined, part in zip(whole, parts, strict=True):
            joined[start : start + size] = np.asarray(part)[: count - start]
    joined_tree: Tree = jax.tree.unflatten(structure, whole)
    return joined_tree
