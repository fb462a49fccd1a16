"""The basis functions: their labels, their layout, and their values by the definition."""

import ctypes
import weakref
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import as_array
from ._native import as_int, check, library
from ._settings import Settings


class Runs(NamedTuple):
    """One entry for each (k, l), by rising root. ``starts`` is the index of its m = 0."""

    k: NDArray[np.intc]
    l: NDArray[np.intc]
    roots: NDArray[np.float64]
    starts: NDArray[np.intp]


def as_coordinates(points: ArrayLike) -> NDArray[np.float64]:
    coordinates = np.require(as_array(points), np.float64, ("C", "A"))
    if coordinates.ndim != 2 or coordinates.shape[1] != 3:
        raise ValueError(f"points have shape {coordinates.shape}: expected (count, 3)")
    return coordinates


def _as_indices(name: str, indices: ArrayLike | None, count: int) -> NDArray[np.uintp]:
    chosen = np.arange(count) if indices is None else as_array(indices).ravel()
    if chosen.size and (chosen.dtype.kind not in "iu" or chosen.min() < 0):
        raise ValueError(f"{name} must be integers from 0 to {count - 1}")
    return chosen.astype(np.uintp)


class Basis:
    """The ball harmonics of an N x N x N grid, ordered by root and then m = 0, -1, 1, -2, 2, ...

    ``basis`` is "real" or "complex". ``axes`` is "xyz" for ``volume[x, y, z]``, or "zyx" for
    ``volume[z, y, x]`` as mrcfile gives it. **The wrong order mirrors a molecule.** ``bandlimit`` is the
    largest root (default Nyquist), ``max_l`` and ``max_k`` are inclusive (None or -1 for no limit), and
    ``radius`` is in voxels.
    """

    def __init__(
        self,
        size: int,
        basis: str = "real",
        axes: str = "xyz",
        bandlimit: float | None = None,
        max_l: int | None = None,
        max_k: int | None = None,
        radius: float | None = None,
    ) -> None:
        self._set_up(Settings(size, basis, axes, bandlimit, max_l, max_k, radius))

    def _set_up(self, settings: Settings) -> None:
        self._settings = settings
        self._basis = ctypes.c_void_p()
        check(library.bh_basis_create(ctypes.byref(settings.options()), ctypes.byref(self._basis)))
        finalizer: Any = weakref.finalize(self, library.bh_basis_destroy, self._basis)
        finalizer.atexit = False  # a daemon thread may still be using it then

    def __getstate__(self) -> Settings:
        return self._settings

    def __setstate__(self, settings: Settings) -> None:
        self._set_up(settings)

    def __len__(self) -> int:
        return int(library.bh_basis_count(self._basis))

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of size {self.size}: {len(self)} {self.basis} ball harmonics with roots "
            f"up to {self.bandlimit:.6g} and l up to {self.max_l}>"
        )

    @property
    def size(self) -> int:
        return int(self._settings.size)

    @property
    def basis(self) -> str:
        return self._settings.basis

    @property
    def axes(self) -> str:
        return self._settings.axes

    @property
    def bandlimit(self) -> float:
        return float(library.bh_basis_bandlimit(self._basis))

    @property
    def radius(self) -> float:
        return float(library.bh_basis_radius(self._basis))

    @property
    def max_l(self) -> int:
        """The highest l present."""
        return int(library.bh_basis_max_l(self._basis))

    @property
    def max_k(self) -> int:
        """The highest k present."""
        return int(library.bh_basis_max_k(self._basis, 0))

    def root_at(self, resolution: ArrayLike, voxel_size: float) -> Any:
        """The root, or bandlimit, of a ``resolution`` in the unit of ``voxel_size``, such as angstroms."""
        return self._reciprocal(library.bh_root_at, "resolution", resolution, voxel_size)

    def resolution_at(self, root: ArrayLike, voxel_size: float) -> Any:
        """The resolution of a ``root``, in the unit of ``voxel_size``."""
        return self._reciprocal(library.bh_resolution_at, "root", root, voxel_size)

    def _reciprocal(self, function: Any, name: str, given: ArrayLike, voxel_size: float) -> Any:
        values = np.asarray(given, float)
        if not (values > 0).all() or not 0 < voxel_size < np.inf:
            raise ValueError(f"the {name} and the voxel size must be positive")
        return np.vectorize(function, [float])(self.radius, float(voxel_size), values)[()]

    def _label(self, which: int, dtype: Any) -> NDArray[Any]:
        values = np.empty(len(self), dtype)
        check(
            library.bh_basis_labels(
                self._basis, *(values.ctypes.data if i == which else None for i in range(5))
            )
        )
        values.flags.writeable = False
        return values

    @cached_property
    def k(self) -> NDArray[np.intc]:
        """Of each coefficient, from 1."""
        return self._label(0, np.intc)

    @cached_property
    def l(self) -> NDArray[np.intc]:
        return self._label(1, np.intc)

    @cached_property
    def m(self) -> NDArray[np.intc]:
        return self._label(2, np.intc)

    @cached_property
    def roots(self) -> NDArray[np.float64]:
        return self._label(3, np.float64)

    @cached_property
    def norms(self) -> NDArray[np.float64]:
        return self._label(4, np.float64)

    @cached_property
    def runs(self) -> Runs:
        count = library.bh_basis_run_count(self._basis)
        runs = Runs(
            np.empty(count, np.intc), np.empty(count, np.intc), np.empty(count), np.empty(count, np.intp)
        )
        check(library.bh_basis_runs(self._basis, *(array.ctypes.data for array in runs)))
        for array in runs:
            array.flags.writeable = False
        return runs

    def index(self, k: int, l: int, m: int) -> int:
        """The position of the function (``k``, ``l``, ``m``) among the coefficients."""
        found = ctypes.c_size_t()
        check(
            library.bh_basis_index(
                self._basis, as_int("k", k), as_int("l", l), as_int("m", m), ctypes.byref(found)
            )
        )
        return found.value

    def fsc(self, first: ArrayLike, second: ArrayLike) -> NDArray[np.float64]:
        """The Fourier shell correlation of coefficients ``first`` and ``second``, each (n,).

        It is at 0, 1, 2, ... Fourier pixels, below Nyquist, and each root counts in the nearest shell.
        """
        given = as_array(first), as_array(second)
        if any(array.shape != (len(self),) for array in given):
            raise ValueError(
                f"the coefficients have shapes {[array.shape for array in given]}: expected ({len(self)},)"
            )
        if self.basis == "real" and any(map(np.iscomplexobj, given)):
            raise TypeError("the coefficients are complex, and an FSC is of real maps")
        element = np.result_type(
            self._settings.dtype, np.complex64 if self.basis == "complex" else np.float32
        )
        pair, found = (
            [np.require(array, element, ("C", "A")) for array in given],
            np.empty((self.size + 1) // 2),
        )
        check(library.bh_coefficients_fsc(self._basis, *(array.ctypes.data for array in (*pair, found))))
        return found

    @property
    def _padded_shape(self) -> tuple[int, int, int]:
        return self.max_k, self.max_l + 1, 2 * self.max_l + 1

    def to_padded(self, coefficients: ArrayLike) -> NDArray[Any]:
        """``coefficients``, (..., n), as (..., k - 1, l, m), with zeros where there is no function.

        A negative m counts from the end, so ``padded[k - 1, l, m]`` is right for either sign.
        """
        values = as_array(coefficients)
        if values.shape[-1:] != (len(self),):
            raise ValueError(f"coefficients have shape {values.shape}: expected (..., {len(self)})")
        padded = np.zeros(values.shape[:-1] + self._padded_shape, values.dtype)
        padded[..., self.k - 1, self.l, self.m] = values
        return padded

    def from_padded(self, padded: ArrayLike) -> NDArray[Any]:
        """The inverse of ``to_padded``: from ``padded``, (..., k - 1, l, m), to (..., n)."""
        values = as_array(padded)
        if values.shape[-3:] != self._padded_shape:
            raise ValueError(
                f"the padded array has shape {values.shape}: expected it to end in {self._padded_shape}"
            )
        return values[..., self.k - 1, self.l, self.m]

    def _direct(self, function: Any, rows: NDArray[Any], indices: ArrayLike | None) -> NDArray[Any]:
        columns = _as_indices("indices", indices, len(self))
        entries = np.empty((len(rows), len(columns)), complex if self.basis == "complex" else float)
        arrays = len(rows), rows.ctypes.data, len(columns), columns.ctypes.data, entries.ctypes.data
        check(function(self._basis, *arrays))
        return entries

    def direct_matrix(
        self, voxels: ArrayLike | None = None, indices: ArrayLike | None = None
    ) -> NDArray[Any]:
        """B by the definition, with a row for each flat index in ``voxels`` and a column for ``indices``."""
        return self._direct(library.bh_direct_matrix, _as_indices("voxels", voxels, self.size**3), indices)

    def direct_points(self, points: ArrayLike, indices: ArrayLike | None = None) -> NDArray[Any]:
        """Likewise, with a row for each of ``points``, (count, 3) in the unit ball, by ``indices``."""
        return self._direct(library.bh_direct_points, as_coordinates(points), indices)
