"""Transforms, and operations on their coefficients."""

import ctypes
import dataclasses
import functools
import os
import threading
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._engine import Batch
from ._native import as_int, as_real, library, new
from ._settings import Settings
from ._watcher import Watcher
from .alignment import Aligner
from .basis import as_coordinates
from .context import Device, Handle
from .reconstruction import Reconstructing
from .results import REPORT, ExpandReport, as_matrices, from_records
from .shells import Shells
from .symmetry import Symmetries
from .tilts import Inserting

Array = Any
"""A NumPy array or anything that converts to one; or a PyOpenCL array, for which the result is one too."""


class Points:
    """Points sorted and held on a plan's device, for use in many calls. ``Plan.points`` makes them."""

    def __init__(self, plan: "Plan", coordinates: ArrayLike) -> None:
        self._plan = plan
        self._coordinates = as_coordinates(coordinates).copy()

    def __len__(self) -> int:
        return len(self._coordinates)

    def __reduce__(self) -> tuple[Any, ...]:
        return Points, (self._plan, self._coordinates)

    def _handle(self, queue: Any) -> Handle:
        return self._plan._handles(queue)[1].child(
            self,
            lambda plan, out: library.bh_points_create(plan, len(self), self._coordinates.ctypes.data, out),
            library.bh_points_destroy,
        )


class Plan(Aligner, Symmetries, Reconstructing, Inserting, Shells):
    """Everything needed to transform volumes of one size on one device. See also ``Basis``.

    ``eps`` is the accuracy: 1e-7 by default, or 1e-5 with ``dtype="float32"``. ``device`` is "gpu", "cpu", an
    id such as "0:1", part of a name, a ``Device`` or a PyOpenCL queue. The limits are in bytes, and ``shape``
    ("cpu" or "gpu") overrides how kernels divide their work. ``fft`` is "clfft" or "builtin", which also
    takes over where clFFT cannot work. ``legendre`` is "dense" or "butterfly", for the largest maps.
    ``group`` is the most real volumes that share launches. ``tuning=False`` ignores what
    ``ballharm.tune`` saved. ``prepare`` names the operations to set up now rather than at their first use.

    Every method takes any leading batch axes, and gives a real result exactly when input and basis are
    real. ``out`` must have the result's shape and type. Threads may share a plan, and use it one at a time.
    """

    def __init__(
        self,
        size: int,
        eps: float | None = None,
        dtype: DTypeLike = "float64",
        basis: str = "real",
        axes: str = "xyz",
        bandlimit: float | None = None,
        max_l: int | None = None,
        max_k: int | None = None,
        radius: float | None = None,
        device: Any = None,
        *,
        memory_limit: int | None = None,
        buffer_limit: int | None = None,
        shape: str = "auto",
        fft: str = "auto",
        legendre: str = "auto",
        group: int | None = None,
        tuning: bool = True,
        prepare: str | Iterable[str] = ("transform",),
    ) -> None:
        is_queue = hasattr(device, "flush") and hasattr(device, "int_ptr")
        if not (is_queue or device is None or isinstance(device, str | Device)):
            raise TypeError(f"device is {device!r}: give a name or id, a ballharm.Device or a PyOpenCL queue")
        name = None if is_queue else device.id if isinstance(device, Device) else device
        of_basis = size, basis, axes, bandlimit, max_l, max_k, radius
        of_device = name, memory_limit, buffer_limit, shape, fft, group, legendre
        self._set_up(Settings(*of_basis, eps, np.dtype(dtype).name, *of_device, tuning=bool(tuning)))
        self._own_queue = device if is_queue else None
        self.prepare(*([prepare] if isinstance(prepare, str) else prepare))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._settings,)

    def __dask_tokenize__(self) -> tuple[Any, ...]:
        return "ballharm.Plan", *dataclasses.astuple(self._settings)

    def _coefficients(self, coefficients: Array, name: str = "the array of coefficients") -> Batch:
        return self._batch(name, coefficients, (len(self),), self.basis == "complex")

    def _map(self, name: str, preparation: str, batch: Batch, out: Array, **more: Any) -> Array:
        return self._run(name, preparation, batch, (len(self),), out, in_place=True, **more)

    # Transforms

    def analyze(self, volume: Array, out: Array = None) -> Array:
        """B*: from ``volume``, (..., N, N, N), to coefficients, (..., n). Only the ball counts."""
        return self._run("analyze", "transform", self._volumes(volume), (len(self),), out)

    def synthesize(self, coefficients: Array, out: Array = None) -> Array:
        """B: from ``coefficients``, (..., n), to volumes, (..., N, N, N)."""
        return self._run("synthesize", "transform", self._coefficients(coefficients), (self.size,) * 3, out)

    def normal(self, coefficients: Array, out: Array = None) -> Array:
        """B*B on ``coefficients``, (..., n), with the volume never leaving the device."""
        return self._map("normal", "expand", self._coefficients(coefficients), out)

    def expand(
        self,
        volume: Array,
        tol: float = 1e-6,
        max_iterations: int = 100,
        progress: Callable[[int, int, float], Any] | None = None,
        report: bool = False,
        out: Array = None,
    ) -> Array:
        """The coefficients a, (..., n), that minimise ``|Ba - volume|`` for ``volume``, (..., N, N, N).

        It stops at a relative residual of ``tol``. Failing that after ``max_iterations``, it raises
        NotConvergedError, which carries the best iterate. ``progress(item, iteration, residual)`` is called
        after each iteration, and cancels by returning True. With ``report``, an ExpandReport comes too.
        """
        if not tol > 0 or as_int("max_iterations", max_iterations) < 1:
            raise ValueError(f"tol is {tol} and max_iterations {max_iterations}: both must be positive")
        batch = self._volumes(volume)
        reports = np.zeros(batch.leading, REPORT)
        with Watcher(progress) as watcher:
            options = new(
                "expand_options", tolerance=tol, max_iterations=max_iterations, progress=watcher.callback
            )

            def after(first: int, _count: int) -> tuple[Any, ...]:
                watcher.first_item = first
                return ctypes.byref(options), reports.ctypes.data + first * REPORT.itemsize

            result = self._run("expand", "expand", batch, (len(self),), out, after=after, judge=watcher.judge)
        summary = from_records(ExpandReport, reports)
        if watcher.failure:
            watcher.failure.coefficients, watcher.failure.report = result, summary
            raise watcher.failure
        return (result, summary) if report else result

    def linear_operator(self) -> Any:
        """B as a scipy.sparse.linalg.LinearOperator on flattened volumes, with B* as its adjoint."""
        from scipy.sparse.linalg import LinearOperator

        def forward(columns: NDArray[Any]) -> NDArray[Any]:
            return np.asarray(self.synthesize(columns.reshape(len(self), -1).T).reshape(-1, self.size**3).T)

        def adjoint(columns: NDArray[Any]) -> NDArray[Any]:
            return np.asarray(self.analyze(columns.T.reshape(-1, self.size, self.size, self.size)).T)

        return LinearOperator(
            (self.size**3, len(self)),
            matvec=forward,
            rmatvec=adjoint,
            matmat=forward,
            rmatmat=adjoint,
            dtype=self._element(self.basis == "complex"),
        )

    # Scattered points

    def points(self, points: ArrayLike | Points) -> Points:
        """Sorts ``points``, (count, 3) in x, y, z with the ball of radius 1, once for many calls."""
        if isinstance(points, Points):
            return points if points._plan is self else Points(self, points._coordinates)
        return Points(self, points)

    def analyze_points(self, points: ArrayLike | Points, values: Array, out: Array = None) -> Array:
        """The sums of ``analyze``, without h**1.5, over ``values``, (..., count), at ``points``: (..., n)."""
        held = self.points(points)
        batch = self._batch("the array of values", values, (len(held),))
        return self._run(
            "analyze_points", "points", batch, (len(self),), out, handle=held._handle(batch.place.queue)
        )

    def synthesize_points(self, coefficients: Array, points: ArrayLike | Points, out: Array = None) -> Array:
        """From ``coefficients``, (..., n), to values at ``points``, (..., count): 0 outside the ball."""
        held, batch = self.points(points), self._coefficients(coefficients)
        return self._run(
            "synthesize_points", "points", batch, (len(held),), out, handle=held._handle(batch.place.queue)
        )

    # Operations on coefficients

    def lowpass(self, coefficients: Array, bandlimit: float, edge: float = 0, out: Array = None) -> Array:
        """Keeps the ``coefficients``, (..., n), whose roots are up to ``bandlimit``.

        The gain falls along half a cosine of total width ``edge``. Both are roots, which ``root_at`` gives.
        """
        cut = as_real("bandlimit", bandlimit), as_real("edge", edge)
        return self._map(
            "lowpass", "coefficients", self._coefficients(coefficients), out, after=lambda *_: cut
        )

    def filter(
        self,
        coefficients: Array,
        gains: Array | Callable[[NDArray[np.float64]], ArrayLike],
        out: Array = None,
    ) -> Array:
        """Multiplies ``coefficients``, (..., n), by real ``gains``: (runs,), or a function of the roots."""
        batch = self._coefficients(coefficients)
        table = gains(self.runs.roots) if callable(gains) else gains
        held = self._batch(
            "the array of gains", self._beside(batch, table), self.runs.roots.shape, place=batch.place
        )
        if held.is_complex or held.leading:
            raise ValueError(f"gains must be {len(self.runs.roots)} real numbers, one for each run")
        return self._map(
            "filter",
            "coefficients",
            batch,
            out,
            others=[held.array],
            after=lambda *_: batch.place.address(held.array),
        )

    def transfer(self, coefficients: Array, source: "Plan", out: Array = None) -> Array:
        """``coefficients`` of the plan ``source`` as (..., n) in this basis, which resamples the volume."""
        batch = source._coefficients(coefficients)
        queue = batch.place.queue if batch.place.queue is not None else self._own_queue
        # Two locks are always taken in the same order, so that opposite transfers cannot deadlock.
        first, second = sorted((self, source), key=id)
        with (
            first._locked(None, queue),
            second._locked(None, queue),
            source._locked(None, queue, batch.is_complex) as origin,
        ):
            return self._run("transfer", "coefficients", batch, (len(self),), out, before=[origin])

    def convert(self, coefficients: Array, to: str, out: Array = None) -> Array:
        """``coefficients``, (..., n), from the other basis ``to`` "real" or "complex", in any plan.

        The result is complex. In the real basis, a real function's has no imaginary part.
        """
        if to not in ("real", "complex"):
            raise ValueError(f"to is {to!r}: use 'real' or 'complex'")
        batch = self._batch("the array of coefficients", coefficients, (len(self),), to == "real")
        return self._run(
            "convert",
            "coefficients",
            batch,
            (len(self),),
            out,
            complex_result=True,
            after=lambda *_: [to == "complex"],
        )

    def rotate(self, coefficients: Array, matrix: Any, out: Array = None) -> Array:
        """From the ``coefficients`` of f, (..., n), to those of x -> f(Q^-1 x).

        ``matrix`` is Q, which acts on (x, y, z): (..., 3, 3) or a SciPy Rotation. It broadcasts against the
        batch.
        """
        batch, matrices = self._coefficients(coefficients), as_matrices(matrix)
        leading = np.broadcast_shapes(batch.leading, matrices.shape[:-2])
        if leading != batch.leading:
            if batch.place.queue is not None:
                raise ValueError(
                    f"there are {matrices.shape[:-2]} rotations for a batch of {batch.leading} on the device"
                )
            batch = self._coefficients(np.broadcast_to(batch.array, (*leading, len(self))))
        if matrices.size == 9:
            one = np.ascontiguousarray(matrices)
            return self._map("rotate", "rotate", batch, out, after=lambda *_: (1, one.ctypes.data))
        each = np.ascontiguousarray(np.broadcast_to(matrices, (*leading, 3, 3))).reshape(-1, 9)
        return self._map(
            "rotate", "rotate", batch, out, after=lambda first, count: (count, each[first:].ctypes.data)
        )

    def mirror(self, coefficients: Array, out: Array = None) -> Array:
        """From the ``coefficients`` of f, (..., n), to those of f(x, y, -z), for a map of the wrong hand."""
        return self._map("mirror", "coefficients", self._coefficients(coefficients), out)

    def power(self, coefficients: Array, out: Array = None) -> Array:
        """From ``coefficients``, (..., n), to the sum over m of ``|a_klm|**2``, (..., runs)."""
        batch = self._coefficients(coefficients)
        return self._run("power", "coefficients", batch, self.runs.roots.shape, out, complex_result=False)

    def kam(self, coefficients: Array) -> list[Array]:
        """For each l, Kam's C_l[..., k - 1, k' - 1], the sum over m of ``a_klm conj(a_k'lm)``.

        ``coefficients`` is (..., n). For a batch in PyOpenCL, each matrix is flat: (..., k * k).
        """
        batch = self._coefficients(coefficients)
        sides = np.bincount(self.runs.l).tolist()
        ends = np.cumsum(np.square(sides)).tolist()
        packed = self._run("kam", "coefficients", batch, (ends[-1],), None)
        flat = [
            batch.place.columns(packed, end - side * side, side * side)
            for side, end in zip(sides, ends, strict=True)
        ]
        if batch.place.queue is not None and batch.leading:
            return flat
        return [matrix.reshape(*batch.leading, side, side) for matrix, side in zip(flat, sides, strict=True)]


@functools.lru_cache(maxsize=4)
def _shared(settings: Settings, _process: int, _default_device: str | None) -> Plan:
    plan = Plan.__new__(Plan)
    plan._set_up(settings)
    return plan


_restoring = threading.Lock()


def _restore(settings: Settings) -> Plan:
    """Unpickles. Equal plans become one object in each process, which touches no device until it is used."""
    with _restoring:
        return _shared(settings, os.getpid(), os.environ.get("BALLHARM_DEVICE"))
