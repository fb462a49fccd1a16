"""The correlation of coefficients over all rotations, and its peaks. ``Plan`` has these methods."""

import ctypes
import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import place_of
from ._engine import Batch, Engine
from ._native import MAX_PEAKS, as_int, check, library, new
from .results import ALIGNMENT, Alignment, from_records


class Correlation:
    """The normalised correlation of rotated coefficients with a reference. ``Plan.correlate`` makes it."""

    def __init__(self, plan: "Aligner", moving: Batch, reference: Batch, options: Any) -> None:
        self._plan, self._moving, self._reference, self._options = plan, moving, reference, options

    @property
    def max_l(self) -> int:
        """The highest l that is compared."""
        return int(self._options.max_l)

    @property
    def angles(self) -> tuple[NDArray[np.float64], ...]:
        """The grid's ZYZ angles in radians: alpha, beta and gamma, for the last three axes of ``values``."""
        around = 2 * np.pi * np.arange(self._options.steps) / self._options.steps
        return around, around[: len(around) // 2] + around[1] / 2, around.copy()

    @functools.cached_property
    def values(self) -> Any:
        """(..., steps, steps / 2, steps), computed at its first use."""
        plan, moving, fixed, steps = self._plan, self._moving, self._reference, self._options.steps
        place, size = moving.place, steps**3 // 2
        values = place.result(
            (*moving.leading, steps, steps // 2, steps), plan.dtype, None, moving.array, False
        )
        for first, count in moving.chunks(max(size, moving.item_size), 32):
            arrays = *place.address(moving.array, first * moving.item_size), *place.address(fixed.array)
            results = ctypes.byref(self._options), *place.address(values, first * size)
            with plan._locked(None, place.queue, moving.is_complex) as own:
                check(
                    place.call(
                        "correlate", [own, count, *arrays, *results], [moving.array, fixed.array, values]
                    )
                )
        return values

    def peaks(self, count: int = 1, mirror: bool = False) -> Alignment:
        """The ``count`` highest distinct peaks, refined off the grid, along an axis after the batch's.

        Where there are fewer, the rest have a correlation of NaN. ``mirror`` tries the mirror image too.
        """
        if not 1 <= as_int("count", count) <= MAX_PEAKS:
            raise ValueError(f"count is {count}: it must be from 1 to {MAX_PEAKS}")
        options = new("align_options", max_l=self.max_l, mirror=bool(mirror))
        return self._plan._peaks("correlation_peaks", self._moving, self._reference, options, count)


class Aligner(Engine):
    def _pair(self, moving: Any, reference: Any, **counts: int | None) -> tuple[Batch, Batch]:
        place = place_of(moving)
        pair = {"moving": place.accept("moving", moving), "reference": place.accept("reference", reference)}
        is_complex = self.basis == "complex" or any(array.dtype.kind == "c" for array in pair.values())
        batch, fixed = (
            self._batch(name, array, (len(self),), is_complex, place) for name, array in pair.items()
        )
        if len(fixed) != 1 or 0 in counts.values():
            raise ValueError(f"this takes one reference, and {' and '.join(counts)} must be positive")
        return batch, fixed

    def _peaks(self, name: str, batch: Batch, fixed: Batch, options: Any, *each: int) -> Alignment:
        place, found = batch.place, np.zeros((len(batch), *each), ALIGNMENT)
        for first, count in batch.chunks(2**17, 32):
            arrays = *place.address(batch.array, first * len(self)), *place.address(fixed.array)
            results = ctypes.byref(options), *each, found[first:].ctypes.data
            with self._locked("align", place.queue, batch.is_complex) as plan:
                check(place.call(name, [plan, count, *arrays, *results], [batch.array, fixed.array]))
        return from_records(Alignment, found.reshape(batch.leading + each))

    def align(
        self,
        moving: Any,
        reference: Any,
        mirror: bool = False,
        max_l: int | None = None,
        peaks: int | None = None,
    ) -> Alignment:
        """The rotation that best takes ``moving`` coefficients, (..., n), onto those of ``reference``, (n,).

        ``mirror`` tries the mirror image too. ``max_l`` (default 100) is the highest l compared, and
        ``peaks`` (default 128) the most peaks of the coarse search that are refined.
        """
        pair = self._pair(moving, reference, max_l=max_l, peaks=peaks)
        options = new(
            "align_options",
            max_l=as_int("max_l", max_l or 0),
            peaks=as_int("peaks", peaks or 0),
            mirror=bool(mirror),
        )
        return self._peaks("align", *pair, options)

    def correlate(
        self, moving: Any, reference: Any, max_l: int | None = None, steps: int | None = None
    ) -> Correlation:
        """The correlation of ``moving`` coefficients, (..., n), with ``reference``, (n,), over all rotations.

        ``max_l`` (default 31) is the highest l compared. The grid has ``steps`` along alpha, which
        is a multiple of 4.
        """
        pair = self._pair(moving, reference, max_l=max_l, steps=steps)
        options = new(
            "correlate_options", max_l=as_int("max_l", max_l or 0), steps=as_int("steps", steps or 0)
        )
        with self._handles(pair[0].place.queue)[1] as plan:
            check(library.bh_correlate_resolve(library.bh_plan_basis(plan), ctypes.byref(options)))
        for each in pair:
            each.array = each.array.copy()
        return Correlation(self, *pair, options)
