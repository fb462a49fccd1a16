"""The map whose images fit a set of images best. See docs/reconstruction.md."""

import ctypes
import dataclasses
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Host, as_array, place_of
from ._native import CANCELLED, as_int, as_real, check, library, new
from ._views import Stack, Views
from ._watcher import Watcher
from .projection import Projecting
from .results import as_matrices
from .symmetry import point_group


@dataclass(frozen=True)
class Reconstructed:
    """What a reconstruction gives. Its two arrays are on the device if the images were."""

    volume: Any
    coefficients: Any
    iterations: int
    residual: float
    """Of the preconditioned normal equations, over its first value."""
    weights: NDArray[np.float64]
    """For each run, the mean gain of ``backproject(project(f))`` in its shell."""
    missing: float
    """The share of directions in Fourier space that the views leave empty."""
    notice: str | None
    """A sentence about that share if it is large, which is also given as a warning."""
    halves: "tuple[Reconstructed, Reconstructed] | None" = None
    """From ``solve_halves``, the map of each half."""
    fsc: NDArray[np.float64] | None = None
    """Their Fourier shell correlation, at 0, 1, 2, ... Fourier pixels."""


def _on_host(array: Any) -> NDArray[Any]:
    return np.asarray(array if place_of(array).queue is None else array.get())


def _by_shell(name: str, values: ArrayLike, size: int) -> NDArray[np.float64]:
    table = np.require(as_array(values), float, ("C", "A"))
    if table.shape != ((size + 1) // 2,):
        raise ValueError(f"{name} has shape {table.shape}: expected one for each shell, ({(size + 1) // 2},)")
    return table


class Reconstruction:
    """The running sums of a reconstruction with ``plan``. Two of one size add up, with ``+`` or ``+=``.

    They take five volumes' worth of memory however many images are added, and can be pickled.
    """

    def __init__(self, plan: Projecting) -> None:
        self.plan = plan
        self.sums: Any = np.zeros(library.bh_reconstruction_reals(plan.size), plan.dtype)
        """As in project.h. They move to the device of the latest images."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"sums": _on_host(self.sums)}

    def _sums_at(self, place: Host) -> Any:
        if self.sums.shape != (library.bh_reconstruction_reals(self.plan.size),):
            raise ValueError(f"sums of shape {self.sums.shape} do not suit a size of {self.plan.size}")
        if place.queue is None or place_of(self.sums).queue != place.queue:
            return place.upload(np.require(_on_host(self.sums), self.plan.dtype, ("C", "A", "W")))
        return self.sums

    def __iadd__(self, other: "Reconstruction") -> "Reconstruction":
        if not isinstance(other, Reconstruction):
            return NotImplemented
        if (self.plan.size, self.plan.axes) != (other.plan.size, other.plan.axes):
            raise ValueError("reconstructions add up only if their plans have the same size and axes")
        place = place_of(self.sums)
        self.sums = self._sums_at(place)
        self.sums += other._sums_at(place)
        return self

    def __add__(self, other: "Reconstruction") -> "Reconstruction":
        total = Reconstruction(self.plan)
        total.sums = self.sums.copy()
        return total.__iadd__(other)

    def add(self, images: Any, matrices: Any, origins: ArrayLike | None = None, ctf: Any = None) -> None:
        """Adds ``images``, (..., N, N), with ``matrices``, ``origins`` and ``ctf`` as in ``Plan.project``.

        Each call costs as much as about N more images. After an error the sums are as they were.
        """
        place = place_of(images)
        stack = Stack(self.plan, "the array of images", images, place)
        views = Views(self.plan, place, matrices, origins, ctf, stack)
        spans, sums = views.spans(), self._sums_at(place)
        sums = sums.copy() if len(spans) > 1 else sums
        with self.plan._locked("reconstruct", place.queue):
            for span in spans:
                with views.chunk(*span) as chunk:
                    given = stack.chunk(*span)
                    arguments = [chunk.views, *place.address(given), *chunk.transfer, *place.address(sums)]
                    check(place.call("sum_images", arguments, [given, sums, *chunk.arrays]))
        self.sums = sums

    def _solve(
        self,
        damping: ArrayLike = 1e-3,
        fsc: ArrayLike | None = None,
        symmetry: Any = None,
        iterations: int = 15,
        tol: float = 1e-6,
        progress: Callable[[int, float], Any] | None = None,
    ) -> Reconstructed:
        plan, place = self.plan, place_of(self.sums)
        if as_int("iterations", iterations) < 1 or not as_real("tol", tol) > 0:
            raise ValueError(f"iterations is {iterations} and tol {tol}: both must be positive")
        tables = {"weights": np.empty(len(plan.runs.roots))}
        if np.ndim(damping):
            tables["shell_damping"] = _by_shell("damping", damping, plan.size)
        if fsc is not None:
            tables["fsc"] = _by_shell("fsc", fsc, plan.size)
        if symmetry is not None:
            tables["symmetry"] = point_group(symmetry) if isinstance(symmetry, str) else as_matrices(symmetry)
        sums, report = self._sums_at(place), new("reconstruct_report")
        coefficients = place.empty((len(plan),), plan._element(plan.basis == "complex"))
        for_item = None if progress is None else lambda _, iteration, residual: progress(iteration, residual)
        with Watcher(for_item) as watcher, plan._locked(None, place.queue) as pointer:
            options = new(
                "reconstruct_options",
                iterations=iterations,
                tolerance=tol,
                # The C library takes 0 for its default.
                damping=(0 if np.ndim(damping) else as_real("damping", damping)) or 1e-300,
                symmetry_count=tables["symmetry"].size // 9 if symmetry is not None else 0,
                progress=watcher.callback,
                **{name: table.ctypes.data for name, table in tables.items()},
            )
            arguments = [pointer, *place.address(sums), *place.address(coefficients)]
            status = place.call(
                "reconstruct", [*arguments, ctypes.byref(options), ctypes.byref(report)], [sums]
            )
            check(0 if status == CANCELLED else status)
        batch = plan._batch("the coefficients", coefficients, (len(plan),))
        volume = plan._run(
            "synthesize",
            "transform",
            batch,
            (plan.size,) * 3,
            None,
            complex_result=False,
            complex_values=False,
        )
        notice = report.notice.decode() or None
        return Reconstructed(
            volume,
            coefficients,
            report.iterations,
            report.residual,
            tables["weights"],
            report.missing,
            notice,
        )

    def solve(
        self,
        damping: ArrayLike = 1e-3,
        *,
        fsc: ArrayLike | None = None,
        symmetry: Any = None,
        iterations: int = 15,
        tol: float = 1e-6,
        progress: Callable[[int, float], Any] | None = None,
    ) -> Reconstructed:
        """The coefficients whose projections fit the images best, and their map.

        ``damping`` is a share of each shell's weight: one number, or one for each of the (N + 1) // 2 shells.
        ``fsc``, of two maps of this one's quality, adds (1 - FSC) / FSC to it, which is a Wiener filter.
        ``symmetry`` is a point group's name, such as "D2", or all its matrices. The solver stops after
        ``iterations``, at a residual of ``tol``, or when ``progress(iteration, residual)`` returns True.
        """
        return _with_notice(self._solve(damping, fsc, symmetry, iterations, tol, progress))

    def solve_halves(self, other: "Reconstruction", *, wiener: bool = True, **options: Any) -> Reconstructed:
        """The map of these images and those of ``other`` together, with ``halves`` and their ``fsc``.

        With ``wiener``, that curve damps each shell of the whole map. ``options`` are those of ``solve``.
        """
        both = self + other
        halves = self._solve(**options), Reconstruction(self.plan).__iadd__(other)._solve(**options)
        fsc = self.plan.fsc(*(_on_host(half.coefficients) for half in halves))
        of_whole = {"fsc": 2 * fsc.clip(0) / (1 + fsc.clip(0))} if wiener else {}
        return _with_notice(dataclasses.replace(both._solve(**options | of_whole), halves=halves, fsc=fsc))


def _with_notice(found: Reconstructed) -> Reconstructed:
    if found.notice:
        warnings.warn(found.notice, stacklevel=3)
    return found


class Reconstructing(Projecting):
    def reconstruct(
        self, images: Any, matrices: Any, origins: ArrayLike | None = None, ctf: Any = None, **options: Any
    ) -> Reconstructed:
        """The least-squares map of ``images``, (..., N, N), as ``volume`` and ``coefficients``.

        ``matrices``, ``origins`` and ``ctf`` are as in ``project``, and ``options`` are those of
        ``Reconstruction.solve``.
        """
        sums = Reconstruction(self)
        sums.add(images, matrices, origins, ctf)
        return _with_notice(sums._solve(**options))
