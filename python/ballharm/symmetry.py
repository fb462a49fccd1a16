"""Point groups in RELION's settings, and the one that a map has. ``Plan`` has these methods."""

import ctypes
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._native import check, fields, library, new
from .fitting import Fitter, as_poses


def _name(group: str) -> bytes:
    if not isinstance(group, str):
        raise TypeError(f"the symmetry must be a name such as 'D7', not {group!r}")
    return group.replace("\0", "\\0").encode(errors="backslashreplace")


def point_group(name: str) -> NDArray[np.float64]:
    """The matrices, (order, 3, 3), for a ``name``: Cn or Dn (n to 500), T, O, I1, or I2, also called I."""
    count = ctypes.c_size_t()
    check(library.bh_point_group(_name(name), None, ctypes.byref(count)))
    matrices = np.empty((count.value, 3, 3))
    check(library.bh_point_group(_name(name), matrices.ctypes.data, ctypes.byref(count)))
    return matrices


@dataclass(frozen=True)
class Symmetry:
    """A map's point group, and where it lies."""

    group: str
    """Such as "C1", "D7" or "I"."""
    matrix: NDArray[np.float64]
    shift: NDArray[np.float64]
    """With ``matrix``, the pose for ``Plan.move`` that takes the map to RELION's standard setting."""
    centre: NDArray[np.float64]
    """Where the axes meet, or the centre of mass on a lone axis: x, y, z in voxels from the box's centre."""
    correlation: float
    """Of the smoothed map with itself, under the group's worst rotation."""
    expected: float
    """What the map's noise allows that to be."""
    near_miss: str | None
    """A larger group that the map nearly has."""
    near_correlation: float | None
    holds: bool
    """The map has the group. Only one that was asked for can fail to."""
    in_setting: bool
    """The pose is within 2 degrees and a voxel of none."""


class Symmetries(Fitter):
    def symmetry(self, volume: Any, group: str | None = None) -> Symmetry:
        """The largest point group of one ``volume``, or the pose in which a given ``group`` fits it best."""
        values, found = self._on_host("the map", volume), new("symmetry")
        name = None if group is None else _name(group)
        with self._locked(None) as plan:
            check(library.bh_find_symmetry(plan, values.ctypes.data, name, ctypes.byref(found)))
        own = fields(found)
        return Symmetry(
            own["group"],
            np.array(found.matrix).reshape(3, 3),
            np.array(found.shift),
            np.array(found.centre),
            found.correlation,
            found.expected,
            own["near_miss"] or None,
            found.near_correlation if found.near_miss else None,
            bool(found.holds),
            bool(found.in_setting),
        )

    def symmetrize(
        self, volume: Any, group: str, matrix: Any = None, shift: ArrayLike | None = None
    ) -> NDArray[Any]:
        """The mean over a ``group`` of one ``volume``, once ``matrix`` and ``shift`` have moved it."""
        values, pose = (
            self._on_host("the map", volume),
            as_poses(np.eye(3) if matrix is None else matrix, shift),
        )
        if pose.size != 1:
            raise ValueError(f"there are {pose.shape} poses for one map")
        at, moved = values.ctypes.data, (pose["matrix"].ctypes.data, pose["shift"].ctypes.data)
        with self._locked(None) as plan:
            check(library.bh_symmetrize(plan, at, _name(group), *moved, at))
        return values
