"""Running one operation of the C library on a batch of arrays. ``Plan`` adds the operations themselves."""

import contextlib
import ctypes
import math
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arrays import Host, as_array, filled, place_of
from ._native import FFTS, LEGENDRES, PREPARATIONS, SHAPES, TYPES, as_int, check, fields, library, new
from ._settings import Settings
from .basis import Basis
from .context import Device, Handle, describe, open_context


@dataclass
class Batch:
    """A checked input: contiguous items of one shape, in the plan's precision."""

    place: Host
    array: Any
    leading: tuple[int, ...]
    item_size: int
    is_complex: bool

    def __len__(self) -> int:
        return math.prod(self.leading)

    def chunks(self, work: float, together: int = 1) -> Iterator[tuple[int, int]]:
        """The first item and the count of each chunk, where an item costs as much as ``work`` elements.

        All but the last are whole sub-batches.
        """
        step = max(
            together,
            int(min(self.place.piece_size / max(work, 1), len(self) + together)) // together * together,
        )
        return ((first, min(step, len(self) - first)) for first in range(0, len(self), step))


class Engine(Basis):
    def _set_up(self, settings: Settings) -> None:
        super()._set_up(settings)
        self._own_queue: Any = None
        self._built: dict[int | None, tuple[Handle, Handle]] = {}
        self._building = threading.Lock()

    def _handles(self, queue: Any = None) -> tuple[Handle, Handle]:
        """The C context and plan for a PyOpenCL queue, or for host arrays. Each is built at its first use."""
        queue = self._own_queue if queue is None else queue
        key = None if queue is None else queue.int_ptr
        if key not in self._built:
            with self._building:
                if key not in self._built:
                    options = self._settings.options()
                    context = open_context(
                        self._settings.device if queue is None else queue, options.precision
                    )
                    with context as pointer:
                        plan = Handle(
                            lambda out: library.bh_plan_create(pointer, ctypes.byref(options), out),
                            library.bh_plan_destroy,
                        )
                    self._built[key] = context, plan
                    with plan as pointer:
                        if notice := library.bh_plan_notice(pointer):
                            warnings.warn(notice.decode(errors="replace"), stacklevel=1)
        return self._built[key]

    @contextlib.contextmanager
    def _locked(
        self, preparation: str | None, queue: Any = None, complex_values: bool = False
    ) -> Iterator[Any]:
        """The C plan, for this thread alone and with these operations prepared."""
        with self._handles(queue)[1] as plan:
            check(library.bh_plan_set_values(plan, complex_values))
            check(library.bh_plan_prepare(plan, PREPARATIONS[preparation] if preparation else 0))
            yield plan

    def prepare(self, *groups: str) -> None:
        """Sets up ``groups`` of operations before their first use:

        transform, coefficients, expand, rotate, align, points, move, shells, project or reconstruct.
        """
        for preparation in groups:
            if preparation not in PREPARATIONS:
                raise ValueError(f"{preparation!r} is not one of {', '.join(PREPARATIONS)}")
            with self._locked(preparation):
                pass

    def close(self) -> None:
        """Frees the device's memory now, also that of its references and points.

        Each of them, and the plan, sets itself up again if it is used after this.
        """
        with self._building:
            built, self._built = self._built, {}
        built.clear()
        # A CPU device's buffers were in the heap, which glibc would otherwise keep.
        getattr(ctypes.CDLL(None), "malloc_trim", int)(0)

    def __enter__(self) -> Any:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self._settings.dtype)

    @property
    def device(self) -> Device:
        info = TYPES["bh_device_info"]()
        with self._handles()[0] as context:
            check(library.bh_context_device(context, ctypes.byref(info)))
        return describe(info)

    def _describe(self, preparation: str | None, queue: Any = None) -> Any:
        info = new("plan_info")
        with self._locked(preparation, queue) as plan:
            check(library.bh_plan_describe(plan, ctypes.byref(info)))
        return info

    @property
    def eps(self) -> float:
        return float(self._describe(None).eps)

    @property
    def info(self) -> dict[str, Any]:
        """Node counts, device memory and the methods in use, as in bh_plan_info."""
        info = self._describe("transform")
        return fields(info) | {
            "shape": SHAPES[info.shape],
            "fft": FFTS[info.fft],
            "legendre": LEGENDRES[info.legendre],
            "staged": bool(info.staged),
            "tuned": bool(info.tuned),
        }

    def profile(self) -> dict[str, list[dict[str, Any]]]:
        """Each stage's seconds and arithmetic, in one "analysis" and one "synthesis"."""
        stages = {name: (TYPES["bh_stage_profile"] * 5)() for name in ("analysis", "synthesis")}
        with self._locked("transform") as plan:
            check(library.bh_profile(plan, *stages.values()))
        return {direction: [fields(stage) for stage in profile] for direction, profile in stages.items()}

    def profile_batch(self, batch: int) -> dict[str, dict[str, float]]:
        """The bh_batch_profile of an "analysis" and a "synthesis" of ``batch`` volumes."""
        if as_int("batch", batch) < 1:
            raise ValueError(f"batch is {batch}: it must be positive")
        totals = {name: new("batch_profile") for name in ("analysis", "synthesis")}
        with self._locked("transform") as plan:
            check(library.bh_profile_batch(plan, batch, *map(ctypes.byref, totals.values())))
        return {direction: fields(profile) for direction, profile in totals.items()}

    def _element(self, is_complex: bool) -> np.dtype[Any]:
        return np.result_type(self.dtype, np.complex64) if is_complex else self.dtype

    def _batch(
        self, name: str, data: Any, item: tuple[int, ...], as_complex: bool = False, place: Host | None = None
    ) -> Batch:
        place = place or place_of(data)
        array = place.accept(name, data)
        if array.shape[-len(item) :] != item:
            raise ValueError(f"{name} has shape {array.shape}: expected (..., {', '.join(map(str, item))})")
        is_complex = as_complex or array.dtype.kind == "c"
        array = place.convert(name, array, self._element(is_complex))
        return Batch(place, array, array.shape[: -len(item)], math.prod(item), is_complex)

    def _volumes(self, volume: Any) -> Batch:
        return self._batch("the volume", volume, (self.size,) * 3)

    def _beside(self, batch: Batch, data: Any) -> Any:
        """A table for a call, on the device if the batch is."""
        if batch.place.queue is None or place_of(data).queue is not None:
            return data
        table = as_array(data)
        return batch.place.upload(np.require(table, self._element(np.iscomplexobj(table)), "C"))

    def _chunks(self, batch: Batch, preparation: str, work: int) -> Iterator[tuple[int, int]]:
        """Staging gets longer chunks, since it copies one part of a call while it computes another."""
        if len(batch) * work <= batch.place.piece_size:
            return batch.chunks(work)
        info = self._describe(preparation)
        return batch.chunks(work / 16 if info.staged else work, max(info.group, 1))

    def _run(
        self,
        name: str,
        preparation: str,
        batch: Batch,
        item: tuple[int, ...],
        out: Any,
        *,
        complex_result: bool | None = None,
        complex_values: bool | None = None,
        in_place: bool = False,
        handle: Handle | None = None,
        before: Sequence[Any] = (),
        after: Callable[[int, int], Sequence[Any]] = lambda first, count: (),
        others: Sequence[Any] = (),
        judge: Callable[[int], None] = check,
    ) -> Any:
        """Runs bh_<name> on each chunk of the batch, and returns items of shape ``item``.

        The C arguments are the handle, the count, ``before``, input, output and ``after(first, count)``.
        ``others`` are further arrays among them. ``judge`` receives each status.
        """
        place, shape, item_size = batch.place, batch.leading + item, math.prod(item)
        is_complex = batch.is_complex or self.basis == "complex" if complex_result is None else complex_result
        result = place.result(shape, self._element(is_complex), out, batch.array, in_place)
        values = batch.is_complex if complex_values is None else complex_values
        for first, count in self._chunks(batch, preparation, max(batch.item_size, item_size)):
            with (
                self._locked(preparation, place.queue, values) as plan,
                handle or contextlib.nullcontext(plan) as target,
            ):
                arrays = (
                    *place.address(batch.array, first * batch.item_size),
                    *place.address(result, first * item_size),
                )
                judge(
                    place.call(
                        name,
                        [target, count, *before, *arrays, *after(first, count)],
                        [batch.array, result, *others],
                    )
                )
        return filled(out, result)
