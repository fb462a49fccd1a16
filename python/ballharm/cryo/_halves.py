"""Half-sets that share no noise. Two picks of one particle in different halves give noise a high FSC."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._rows import CENTRED, COORDINATES, Rows
from ._running import log
from ._star import distinct

_ENOUGH_TOMOGRAMS = 10  # for whole ones to make halves that are alike
_LEAST_SHARE = 0.4  # of the particles, for the smaller half
_MOST_CUTS = 8
_CELL = 1 / 6  # of the box: picks in one such cube are taken for one particle


@dataclass(frozen=True)
class Picks:
    files: NDArray[np.intp]
    tomograms: NDArray[np.intp]
    """These two number each particle's own."""
    positions: NDArray[np.float64] | None
    """In boxes. Where their unit is unsure, it is the one that puts them closest together."""
    most_stretch: Any = 1
    """How much further apart they may be."""


def read_picks(rows: Rows, images: list[str], voxels: NDArray[np.float64], side: float, known: Any) -> Picks:
    """``side`` is the box's, and ``known`` are the positions or None, both in angstroms."""
    label = next((name for name in ("rlnTomoName", "rlnMicrographName") if name in rows.table), None)
    tomograms = distinct(rows.table.text(label))[1] if label else np.zeros(len(rows), np.intp)
    files = distinct(images)[1]
    if known is not None:
        return Picks(files, tomograms, known / side)
    if all(label in rows.table for label in CENTRED):
        return Picks(files, tomograms, rows.columns(CENTRED) / side)
    if not all(label in rows.table for label in COORDINATES):
        return Picks(files, tomograms, None)
    # Programs count in the particles' pixels or in the tilt series', and the file does not say which.
    labels = "rlnTomoTiltSeriesPixelSize", "rlnMicrographPixelSize", "rlnMicrographOriginalPixelSize"
    units = np.array([voxels, *(rows.numbers(label, voxels) for label in labels)])
    least = np.where(units > 0, units, voxels).min(0)
    return Picks(files, tomograms, rows.columns(COORDINATES) * least[:, None] / side, units.max(0) / least)


def _numbered(*keys: NDArray[Any]) -> NDArray[np.intp]:
    """The same number for rows whose keys are all the same."""
    order, numbers = np.lexsort(keys), np.empty(len(keys[0]), np.intp)
    numbers[order] = np.cumsum(np.any([np.diff(key[order], prepend=key[order[0]]) != 0 for key in keys], 0))
    return numbers


def _cells(positions: NDArray[np.float64], *keys: NDArray[Any]) -> Iterator[NDArray[np.intp]]:
    """Each pick's cube in eight staggered grids. Picks within half a cube share one in some grid."""
    for offset in itertools.product((0, 0.5), repeat=3):
        yield _numbered(*keys, *np.floor(positions / _CELL + np.array(offset)[:, None]))


def _are_split(numbers: NDArray[np.intp], halves: NDArray[Any]) -> Any:
    """For each row, whether both halves have its number."""
    return np.bincount(numbers, halves)[numbers] % np.bincount(numbers)[numbers] != 0


def _split_at_gaps(regions: NDArray[np.intp], positions: NDArray[np.float64]) -> NDArray[np.intp]:
    """Wherever a plane passes between the boxes."""
    regions = regions.copy()
    for axis in 0, 1, 2, 0, 1, 2:
        order = np.lexsort((positions[:, axis], regions))
        is_new = (np.diff(regions[order]) != 0) | (np.diff(positions[order, axis]) >= 1)
        regions[order] = np.cumsum(np.append(0, is_new))
    return regions


def _cut_largest(regions: NDArray[np.intp], positions: NDArray[np.float64]) -> bool:
    """At the widest gap near its middle. Picks of one particle on both sides of it stay together."""
    members = np.flatnonzero(regions == np.bincount(regions).argmax())
    ordered, first = np.sort(positions[members], 0), (2 * len(members) - 1) // 5
    gaps = np.diff(ordered[first : len(members) - first], axis=0)
    if not gaps.size:
        return False
    # Of gaps that are all narrow, one across the longest side has the fewest boxes beside it.
    at, axis = np.unravel_index(np.argmax(gaps * np.ptp(ordered, 0)), gaps.shape)
    if gaps[at, axis] == 0 or np.ptp(ordered[:, axis]) < 1:
        return False
    heights = positions[members, axis] - ordered[first + at, axis]
    is_beyond, beside = heights > 0, np.flatnonzero(abs(heights) < _CELL)
    for cells in _cells(positions[members[beside]].T):
        is_beyond[beside] &= ~_are_split(cells, is_beyond[beside])
    regions[members[is_beyond]] = regions.max() + 1
    return True


def _deal(regions: NDArray[np.intp]) -> NDArray[np.int64]:
    """The largest region first, each to the smaller half. Single particles alternate."""
    _, first_rows, which, sizes = np.unique(
        regions, return_index=True, return_inverse=True, return_counts=True
    )
    order, halves, excess = np.lexsort((first_rows, -sizes)), np.zeros(len(sizes), np.int64), 0
    for region, size in zip(order.tolist(), sizes[order].tolist(), strict=True):
        halves[region] = excess > 0
        excess += -size if excess > 0 else size
    return halves[which]


def _is_even(halves: NDArray[np.int64]) -> bool:
    return bool(min(halves.sum(), len(halves) - halves.sum()) >= _LEAST_SHARE * (len(halves) - 1))


def assign(picks: Picks) -> NDArray[np.int64]:
    """By whole tomograms if there are enough, and otherwise by regions of them."""
    if picks.tomograms.max() + 1 >= _ENOUGH_TOMOGRAMS and _is_even(halves := _deal(picks.tomograms)):
        return halves
    if picks.positions is None:
        return _deal(picks.files)
    regions = _split_at_gaps(picks.tomograms, picks.positions)
    for _ in range(_MOST_CUTS):
        if _is_even(halves := _deal(regions)) or not _cut_largest(regions, picks.positions):
            return halves
    return _deal(regions)


def _shared_rows(picks: Picks, halves: NDArray[np.int64]) -> NDArray[np.intp]:
    """Those whose file, or whose place in a tomogram, the other half has too."""
    shared = _are_split(picks.files, halves)
    if picks.positions is not None and _are_split(picks.tomograms, halves).any():
        for cells in _cells(picks.positions.T * picks.most_stretch, picks.tomograms):
            shared |= _are_split(cells, halves)
    return np.flatnonzero(shared)


def check(picks: Picks, halves: NDArray[np.int64], are_given: bool) -> None:
    if not np.ptp(halves):
        cause = (
            f"rlnRandomSubset is {halves[0] + 1} in every row"
            if are_given
            else "all the rows are one particle"
        )
        log.warning("half-set %d is empty, since %s, so there is no FSC", 2 - halves[0], cause)
    elif len(rows := _shared_rows(picks, halves)):
        log.warning(
            "%d particles are also in the other half-set, by their file or their coordinates, from row "
            "%d on. The FSC will be too high: remove the duplicates%s",
            len(rows),
            rows[0] + 1,
            ", or the column rlnRandomSubset" * are_given,
        )
    elif picks.positions is None and _are_split(picks.tomograms, halves).any():
        log.info("there are no coordinates, so it could not be checked that the half-sets share no particle")
