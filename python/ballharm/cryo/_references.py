"""The maps that particles are fitted to: the user's, and then each half's own average."""

import re
from pathlib import Path

import numpy as np

from ..averaging import Average
from . import _volumes
from ._particles import Grid, Particles
from ._report import THRESHOLD, last_good_shell
from ._running import log
from ._volumes import Map

_FEWEST_SHELLS = 3


def read_finite(path: Path) -> Map:
    found = _volumes.read(str(path), needs_grid=True)
    if not np.isfinite(found.values).all():
        raise ValueError(f"{path} has a voxel that is NaN or infinite")
    return found


def read_reference(path: Path, voxel_size: float | None, grid: Grid) -> Map:
    found = read_finite(path)
    voxel = (voxel_size,) * 3 if voxel_size else found.voxel
    differs, same_box = not np.allclose(voxel, grid.voxel, 1e-3), found.values.shape == (grid.size,) * 3
    if not min(voxel) or (not voxel_size and voxel == (1, 1, 1) and differs and same_box):
        raise ValueError(
            f"{path} has a voxel size of {min(voxel):g}, as an unset header does, and the particles have "
            f"{grid.voxel:g} A: give --reference-voxel-size"
        )
    if differs or not same_box:
        log.info(
            "%s is resampled from %g A to the particles' %d voxels of %g A",
            path,
            voxel[2],
            grid.size,
            grid.voxel,
        )
    return Map(found.values, voxel)


def read_mask(path: Path, reference: Map) -> Map:
    """In the reference's box, it has the reference's voxels whatever its header says."""
    found = read_finite(path)
    if found.values.shape == reference.values.shape:
        return Map(found.values, reference.voxel)
    if not min(found.voxel):
        raise ValueError(f"{path} has neither the reference's box nor a voxel size")
    return found


def for_both_halves(named: Path, second: Path | None, particles: Particles) -> list[Path]:
    """One map, or one for each half. A name with half1 or half2 in it brings its partner."""
    if second and not particles.has_halves:
        raise ValueError("two half maps need the column rlnRandomSubset, to tell which particles made each")
    if second:
        return [named, second]
    if particles.has_halves and (parts := re.fullmatch(r"(.*half)[12](.*)", named.name, re.S)):
        pair = [named.with_name(f"{parts[1]}{half}{parts[2]}") for half in (1, 2)]
        if all(path.exists() for path in pair):
            log.info("half-set 1 is fitted to %s, and half-set 2 to %s", *pair)
            return pair
        log.warning("%s has no partner beside it, so both half-sets are fitted to it", named)
    return [named]


def from_halves(halves: list[Average], voxel: float) -> tuple[tuple[Map, ...], float]:
    """Each half's map, weighted by the FSC so that noise counts for little, and the resolution to fit at."""
    fsc = halves[0].fsc(halves[1])
    last = max(last_good_shell(fsc), _FEWEST_SHELLS)
    gains = np.where(np.arange(len(fsc)) <= last, fsc.clip(THRESHOLD), 0)
    gains[:2] = 1
    maps = tuple(Map(half.map(gains).astype(np.float32), (voxel,) * 3) for half in halves)
    return maps, halves[0].size * voxel / (last + 0.5)
