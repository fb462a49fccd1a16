"""Averaging particles in known poses, compensated for their wedges or CTFs."""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Host, as_array
from ._native import as_int, as_real, check, library, new
from ._settings import positive
from .fitting import Fitter, _address, _for_each, _tilts, _weighted, as_poses
from .results import as_matrices


def _sum(
    plan: Fitter, volumes: Any, poses: Any, wedge: Any, sums: int | None, members: dict[str, Any]
) -> Any:
    """Which volumes were added. With no sums, their deviations."""
    batch = plan._real_volumes("the volume", volumes, Host())
    poses, tilts, weights = _for_each(poses, batch), _tilts(wedge), plan._weights(wedge, batch)
    found = np.zeros(batch.leading, np.intc if sums else float)
    options = new("sum_options", wedge=_address(tilts), **members)
    for first, count in batch.chunks(batch.item_size, 4):
        place = _address(found.reshape(-1)[first:])
        added, options.deviations = (place, None) if sums else (None, place)
        inputs = *_weighted(batch, weights, first, count), _address(poses[first:]), ctypes.byref(options)
        with plan._locked(None) as pointer:
            check(library.bh_sum_particles(pointer, *inputs, sums, added))
    return (found != 0 if sums else found)[()]


class Average:
    """The running sums of an average of size**3 voxels. Two of one size add up, with ``+`` or ``+=``.

    Only ``add`` needs a device. The map has the order of axes of the plans that added to it.
    """

    def __init__(self, size: int) -> None:
        if not 4 <= as_int("size", size) <= 1280:
            raise ValueError(f"size is {size}: it must be from 4 to 1280")
        self.size = int(size)
        self.sums = np.zeros((size, size, size // 2 + 1, 3))
        """As in average.h."""

    def _address(self, size: int) -> int:
        if self.sums.shape != (size, size, size // 2 + 1, 3):
            raise ValueError(f"sums of shape {self.sums.shape} do not suit an average of size {size}")
        self.sums = np.require(self.sums, float, ("C", "A", "W"))
        return self.sums.ctypes.data

    def __iadd__(self, other: "Average") -> "Average":
        other._address(self.size)
        self.sums += other.sums
        return self

    def __add__(self, other: "Average") -> "Average":
        return Average(self.size).__iadd__(self).__iadd__(other)

    def add(
        self,
        plan: Fitter,
        volumes: ArrayLike,
        matrix: Any,
        shift: ArrayLike | None = None,
        wedge: ArrayLike | None = None,
        *,
        symmetry: Any = None,
        scale: float = 1,
        premultiplied: bool = False,
        typical_deviation: float | None = None,
        faded: bool = False,
    ) -> Any:
        """Adds ``volumes``, (..., N, N, N), less their backgrounds. Returns which were added.

        ``matrix`` and ``shift``, in voxels, are as in ``Plan.move``. ``wedge``, in degrees or as weights, is
        as in ``Plan.fit``, and ``premultiplied`` says that the volumes were multiplied by it once more.
        ``symmetry`` is all the matrices of a point group, or a SciPy Rotation. ``scale`` is the average's
        voxel size over the volumes'. Volumes that are constant or not finite are left out.

        With ``typical_deviation``, such as the median of some ``deviations``, each volume is normalised to it
        and weighted by its noise. ``faded`` undoes the fading of pseudo-subtomograms, or of what
        ``Plan.insert_tilts`` gives.
        """
        rotations = as_matrices(np.eye(3) if symmetry is None else symmetry)
        if not as_real("scale", scale) > 0:
            raise ValueError(f"scale is {scale}: it must be positive")
        members = dict(
            size=self.size,
            premultiplied=bool(premultiplied),
            scale=scale,
            typical_deviation=positive("typical_deviation", typical_deviation),
            faded=bool(faded),
            symmetry_count=rotations.size // 9,
            symmetry=_address(rotations),
        )
        return _sum(plan, volumes, as_poses(matrix, shift), wedge, self._address(self.size), members)

    @staticmethod
    def deviations(
        plan: Fitter, volumes: ArrayLike, wedge: ArrayLike | None = None, *, premultiplied: bool = False
    ) -> Any:
        """For each of the ``volumes``, the deviation of white noise with its power where it was measured.

        ``plan``, ``wedge`` and ``premultiplied`` are as in ``add``. A volume that it would leave out gets 0.
        """
        return _sum(
            plan, volumes, as_poses(np.eye(3), None), wedge, None, {"premultiplied": bool(premultiplied)}
        )

    def map(self, gains: ArrayLike | None = None) -> NDArray[np.float64]:
        """The average, (size, size, size), optionally with ``gains``: a factor for each shell of ``fsc``."""
        factors = None if gains is None else np.require(as_array(gains), float, ("C", "A"))
        if factors is not None and factors.shape != ((self.size + 1) // 2,):
            raise ValueError(f"gains have shape {factors.shape}: expected ({(self.size + 1) // 2},)")
        volume = np.empty((self.size,) * 3)
        check(
            library.bh_average_map(self.size, self._address(self.size), _address(factors), volume.ctypes.data)
        )
        return volume

    def fsc(self, other: "Average") -> NDArray[np.float64]:
        """The Fourier shell correlation with ``other``, at 0, 1, 2, ... Fourier pixels, below Nyquist."""
        found = np.empty((self.size + 1) // 2)
        check(
            library.bh_average_fsc(
                self.size, self._address(self.size), other._address(self.size), found.ctypes.data
            )
        )
        return found
