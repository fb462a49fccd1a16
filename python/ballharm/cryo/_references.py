"""The maps that particles are fitted to: the user's, and then each half's own average."""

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


def second_half_of(first: Path, given: Path | None, particles: Particles) -> Path | None:
    """As in RELION, a name with half1 in it brings its partner."""
    has_halves = "rlnRandomSubset" in particles.table
    if given and not has_halves:
        raise ValueError("two half maps need the column rlnRandomSubset, to tell which particles made each")
    partner = first.with_name("half2".join(first.name.rsplit("half1", 1)))
    if not given and has_halves and partner != first and partner.exists():
        log.info("half-set 2 is fitted to %s", partner)
        return partner
    return given


def from_halves(halves: list[Average], voxel: float) -> tuple[tuple[Map, ...], float]:
    """Each half's map, weighted by the FSC so that noise counts for little, and the resolution to fit at."""
    fsc = halves[0].fsc(halves[1])
    last = max(last_good_shell(fsc), _FEWEST_SHELLS)
    gains = np.where(np.arange(len(fsc)) <= last, fsc.clip(THRESHOLD), 0)
    gains[:2] = 1
    maps = tuple(Map(half.map(gains).astype(np.float32), (voxel,) * 3) for half in halves)
    return maps, halves[0].size * voxel / (last + 0.5)
