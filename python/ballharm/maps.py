"""What real maps need around the transforms: their background, and other boxes, voxel sizes and places.

These take boxes of any shape as the last three axes, centred on voxel ``n // 2``, and need no device.
"""

import ctypes
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import as_array
from ._native import as_int, check, library, new

_Level = ctypes.c_double * 2
_Triple = ctypes.c_double * 3


def _as_volumes(volume: ArrayLike) -> NDArray[Any]:
    """Single precision stays so, and all else becomes double."""
    array = as_array(volume)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"the volume must hold numbers, not {array.dtype}")
    if array.ndim < 3:
        raise ValueError(f"the volume has shape {array.shape}: expected at least three axes")
    kind = array.dtype.char if array.dtype.char in "fF" else "D" if array.dtype.kind == "c" else "d"
    return np.require(array, kind, ("C", "A"))


def _maps(volumes: NDArray[Any]) -> Iterator[tuple[tuple[int, ...], Any]]:
    box = (ctypes.c_int * 3)(*volumes.shape[-3:])
    for index in np.ndindex(volumes.shape[:-3]):
        values, kind = volumes[index].ctypes.data, volumes.dtype.char
        yield (
            index,
            ctypes.byref(new("map", values=values, precision=kind in "fF", field=kind in "FD", box=box)),
        )


def _levels(volumes: NDArray[Any], level: ArrayLike | None, radius: float | None) -> NDArray[np.complex128]:
    given = np.asarray(background(volumes, radius) if level is None else level)
    if np.iscomplexobj(given) and not np.iscomplexobj(volumes):
        raise TypeError("the background is complex, and the volume is not")
    return np.broadcast_to(given.astype(complex), volumes.shape[:-3])


def _radius(radius: float | None) -> float:
    if radius is not None and not radius >= 1:
        raise ValueError(
            f"radius is {radius}: it must be at least 1 voxel, or None for half the longest side"
        )
    return radius or 0


def background(volume: ArrayLike, radius: float | None = None) -> Any:
    """The level that ``volume``, (..., a, b, c), sits on, or 0 where there is none to speak of.

    It comes from the rim of the ball, whose ``radius`` is in voxels. Subtract it before filtering, rotating
    or aligning, and add it back afterwards.
    """
    volumes, level = _as_volumes(volume), _Level()
    levels = np.empty(volumes.shape[:-3], complex)
    for index, one in _maps(volumes):
        check(library.bh_background(one, _radius(radius), level))
        levels[index] = complex(*level)
    return (levels if np.iscomplexobj(volumes) else levels.real).astype(volumes.dtype)[()]


def outside_share(volume: ArrayLike, radius: float | None = None, background: ArrayLike | None = None) -> Any:
    """The share of the sum of squares of ``volume``, (..., a, b, c), that a transform drops.

    That lies beyond ``radius``, in voxels. The squares are about ``background``, which is estimated by
    default.
    """
    volumes, survey = _as_volumes(volume), new("survey")
    levels, shares = _levels(volumes, background, radius), np.empty(volumes.shape[:-3])
    for index, one in _maps(volumes):
        level = _Level(levels[index].real, levels[index].imag)
        check(library.bh_survey_map(one, _radius(radius), level, ctypes.byref(survey)))
        shares[index] = survey.outside
    return shares[()]


def resample(
    volume: ArrayLike,
    size: int | tuple[int, int, int] | None = None,
    scale: ArrayLike | None = None,
    shift: ArrayLike = 0,
    background: ArrayLike | None = None,
) -> NDArray[Any]:
    """``volume``, (..., a, b, c), in another box, at another voxel size, or shifted. Centre goes to centre.

    ``scale`` is the new voxel size over the old. Given only ``size`` or only ``scale``, the other follows so
    that the longest side spans what it did. ``shift`` is in new voxels. Each is one number, or one for each
    of the last three axes. The map is taken to go on at ``background``, which is estimated by default.
    """
    volumes = _as_volumes(volume)
    old = np.array(volumes.shape[-3:])
    if scale is not None and not (np.asarray(scale, float) > 0).all():
        raise ValueError(f"scale is {scale!r}: it must be positive")
    if size is None:
        spanned = old / np.asarray(1 if scale is None else scale, float)
        sides = np.clip(spanned + 0.501, 1, 2**30).astype(int)  # a half goes up, however it was rounded
    else:
        sides = np.broadcast_to(size, 3)
    box = [as_int("size", side) for side in sides]
    if not 1 <= min(box) <= max(box) <= 1280:
        raise ValueError(f"the new box would be {box}: each side must be from 1 to 1280")
    scales = np.broadcast_to(np.asarray(old.max() / max(box) if scale is None else scale, float), 3)
    moves = _Triple(*scales), _Triple(*np.broadcast_to(np.asarray(shift, float), 3))
    levels, result = _levels(volumes, background, None), np.empty((*volumes.shape[:-3], *box), volumes.dtype)
    for (index, one), (_, other) in zip(_maps(volumes), _maps(result), strict=True):
        check(library.bh_resample(one, other, *moves, _Level(levels[index].real, levels[index].imag), None))
    return result
