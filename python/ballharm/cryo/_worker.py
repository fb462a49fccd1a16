"""The work on one chunk of particles, in a thread of this process or on a Dask worker."""

import functools
import math
import os
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..averaging import Average
from ..fitting import Reference
from ..plan import Plan
from . import _volumes
from ._particles import AT_LIMIT, DOUBTFUL, EMPTY, NOT_FINITE, OK, UNREADABLE, Grid
from ._volumes import Map


@dataclass(frozen=True)
class Search:
    references: tuple[Map, ...]
    """One, or one for each half."""
    mask: Map | None
    resolution: float | None
    max_shift: float | None
    max_angle: float | None
    reference_wedge: tuple[float, float] | None
    mirror: bool
    invert: bool
    noise: str
    search: str


@dataclass(frozen=True)
class Job:
    """One pass over the particles, which fits them, or sums them on a grid, or does both."""

    name: str
    """The same only for the same job."""
    device: str | None
    wedge: tuple[float, float] | None
    search: Search | None
    grid: Grid | None
    symmetry: NDArray[np.float64]


@dataclass(frozen=True)
class Chunk:
    grid: Grid
    half: int
    images: list[str]
    ctfs: list[str] | None
    poses: NDArray[Any]


_preparing = threading.Lock()
_latest: dict[tuple[Any, ...], Reference] = {}


@functools.lru_cache(2)
def _plan(size: int, device: str | None) -> Plan:
    return Plan(size, dtype="float32", axes="zyx", device=device, prepare=())


def plan_for(size: int, device: str | None) -> Plan:
    with _preparing:
        return _plan(size, device or os.environ.get("BALLHARM_DEVICE"))


def _reference(plan: Plan, name: str, search: Search, chunk: Chunk) -> Reference:
    """On the particles' own grid, where their CTFs hold. Chunks come sorted, so only the latest is kept."""
    size, voxel, which = chunk.grid.size, chunk.grid.voxel, chunk.half % len(search.references)
    key = name, plan, voxel, which
    with _preparing:
        if key not in _latest:
            _latest.clear()
            _latest[key] = plan.reference(
                search.references[which].on_grid(size, voxel),
                search.max_shift,
                search.mask.on_grid(size, voxel, 0) if search.mask else None,
                reference_wedge=search.reference_wedge,
                bandlimit=search.resolution and plan.root_at(search.resolution, voxel),
            )
        return _latest[key]


def _read(chunk: Chunk) -> tuple[NDArray[np.float32], Any, NDArray[np.bool_]]:
    """The volumes, their CTFs if they have any, and which could not be read."""
    size, unreadable = chunk.grid.size, np.zeros(len(chunk.images), bool)
    volumes = np.zeros((len(chunk.images), size, size, size), np.float32)
    ctfs, read_ctf = np.zeros_like(volumes) if chunk.ctfs else None, functools.lru_cache(1)(_volumes.read_ctf)
    for i, path in enumerate(chunk.images):
        try:
            if chunk.ctfs and ctfs is not None:
                ctfs[i] = read_ctf(chunk.ctfs[i], size)
            volumes[i] = _volumes.read(path).values.reshape(size, size, size)
        except ValueError:
            unreadable[i] = True
    return volumes, ctfs, unreadable


def _weights(job: Job, chunk: Chunk, ctfs: Any) -> Any:
    return job.wedge if ctfs is None else ctfs**2 if chunk.grid.premultiplied else ctfs


def _fit(plan: Plan, job: Job, search: Search, chunk: Chunk, volumes: Any, ctfs: Any) -> NDArray[Any]:
    """A particle that cannot be fitted keeps its pose."""
    poses = chunk.poses.copy()
    found = plan.fit(
        volumes,
        _reference(plan, job.name, search, chunk),
        wedge=_weights(job, chunk, ctfs),
        mirror=search.mirror,
        invert=search.invert,
        start=None if search.max_angle is None else (poses["matrix"], poses["shift"]),
        max_angle=math.radians(search.max_angle or 0),
        noise=search.noise,
        search=search.search,
    )
    poses["correlation"] = np.nan_to_num(found.correlation)
    poses["p_value"] = np.nan_to_num(found.p_value, nan=1)
    poses["flag"] = np.select(
        [np.isnan(found.correlation), found.correlation == 0, found.doubtful, found.at_limit],
        [NOT_FINITE, EMPTY, DOUBTFUL, AT_LIMIT],
        OK,
    )
    good = poses["flag"] <= AT_LIMIT
    poses["matrix"][good], poses["shift"][good] = found.matrix[good], found.shift[good]
    return poses


def work(job: Job, chunk: Chunk) -> tuple[NDArray[Any], Average | None]:
    plan, (volumes, ctfs, unreadable) = plan_for(chunk.grid.size, job.device), _read(chunk)
    poses = _fit(plan, job, job.search, chunk, volumes, ctfs) if job.search else chunk.poses.copy()
    poses["flag"][unreadable] = UNREADABLE
    if not job.grid:
        return poses, None
    sums, wanted = Average(job.grid.size), poses["flag"] <= AT_LIMIT
    volumes[~wanted] = 0
    added = sums.add(
        plan,
        volumes,
        poses["matrix"],
        poses["shift"],
        job.wedge if ctfs is None else ctfs,
        symmetry=job.symmetry,
        scale=job.grid.voxel / chunk.grid.voxel,
        premultiplied=chunk.grid.premultiplied,
    )
    for i in np.flatnonzero(wanted & ~added):
        poses["flag"][i] = (
            EMPTY if np.isfinite(volumes[i] + (0 if ctfs is None else ctfs[i])).all() else NOT_FINITE
        )
    return poses, sums


def doubts(job: Job, chunk: Chunk) -> list[str]:
    """Tries the other contrast and the other hand on a few particles."""
    assert job.search
    plan, (volumes, ctfs, _) = plan_for(chunk.grid.size, job.device), _read(chunk)
    asked, reference = job.search, _reference(plan, job.name, job.search, chunk)
    advice = plan._advice(
        volumes,
        reference,
        _weights(job, chunk, ctfs),
        asked.noise,
        asked.search,
        mirror=asked.mirror,
        invert=asked.invert,
    )
    causes = {
        f"the opposite contrast: {'drop' if asked.invert else 'try'} --invert": advice.invert,
        "the other hand: mirror the reference, with ballharm rotate --mirror": advice.mirror,
    }
    return [f"the first particles fit better with {cause}" for cause, holds in causes.items() if holds]
