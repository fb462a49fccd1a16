"""The work on one chunk of particles, in a thread of this process or on a Dask worker."""

import functools
import math
import os
import threading
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..averaging import Average
from ..fitting import Reference
from ..plan import Plan
from ._chunks import Chunk, Volumes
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
    free_axis: bool = False
    flip_axis: bool = False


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
    deviations: dict[Grid, float] = field(default_factory=dict)
    """Of a typical particle on each grid. With none, the sum is plain."""


_SAME_MAP = 0.5  # a correlation that two averages of noise do not reach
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


def _measured(job: Job, volumes: Volumes) -> dict[str, Any]:
    return {
        "wedge": job.wedge if volumes.weights is None else volumes.weights,
        "premultiplied": volumes.premultiplied,
    }


def _fit(plan: Plan, job: Job, search: Search, chunk: Chunk, volumes: Volumes) -> NDArray[Any]:
    """A particle that cannot be fitted keeps its pose."""
    poses = chunk.poses.copy()
    start = (
        (poses["matrix"], poses["shift"])
        if chunk.starts is None
        else (chunk.starts, np.zeros((len(poses), 3)))
    )
    found = plan.fit(
        volumes.values,
        _reference(plan, job.name, search, chunk),
        **_measured(job, volumes),
        mirror=search.mirror,
        invert=search.invert,
        start=None if search.max_angle is None else start,
        max_angle=math.radians(search.max_angle or 0),
        free_axis=search.free_axis,
        flip_axis=search.flip_axis,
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
    plan = plan_for(chunk.grid.size, job.device)
    volumes = chunk.read(plan)
    poses = _fit(plan, job, job.search, chunk, volumes) if job.search else chunk.poses.copy()
    poses["flag"][volumes.unreadable] = UNREADABLE
    if not job.grid:
        return poses, None
    sums, wanted = Average(job.grid.size), poses["flag"] <= AT_LIMIT
    volumes.values[~wanted] = 0
    added = sums.add(
        plan,
        volumes.values,
        poses["matrix"],
        poses["shift"],
        **_measured(job, volumes),
        symmetry=job.symmetry,
        scale=job.grid.voxel / chunk.grid.voxel,
        typical_deviation=job.deviations.get(chunk.grid),
        faded=chunk.is_faded,
    )
    for i in np.flatnonzero(wanted & ~added):
        both = volumes.values[i] + (0 if volumes.weights is None else volumes.weights[i])
        poses["flag"][i] = EMPTY if np.isfinite(both).all() else NOT_FINITE
    return poses, sums


def in_register(job: Job, maps: tuple[Map, ...]) -> tuple[Map, ...]:
    """Moves the second half's map onto the first's. Left alone, the two drift apart, and blur their sum."""
    (first, second), size = maps, len(maps[0].values)
    plan = plan_for(size, job.device)
    found = plan.fit(second.values, first.values, size / 8, start=np.eye(3), noise="white", search="quick")
    if found.at_limit or not found.correlation > _SAME_MAP:
        return maps
    return first, Map(plan.move(second.values, found.matrix, found.shift), second.voxel)


def deviations(job: Job, chunk: Chunk) -> Any:
    plan = plan_for(chunk.grid.size, job.device)
    volumes = chunk.read(plan)
    return Average.deviations(plan, volumes.values, **_measured(job, volumes))


def doubts(job: Job, chunk: Chunk) -> list[str]:
    """Tries the other contrast and the other hand on a few particles."""
    assert job.search
    plan, asked = plan_for(chunk.grid.size, job.device), job.search
    volumes, reference = chunk.read(plan), _reference(plan, job.name, asked, chunk)
    advice = plan._advice(
        volumes.values,
        reference,
        noise=asked.noise,
        search=asked.search,
        **_measured(job, volumes),
        mirror=asked.mirror,
        invert=asked.invert,
    )
    causes = {
        f"the opposite contrast: {'drop' if asked.invert else 'try'} --invert": advice.invert,
        "the other hand: mirror the reference, with ballharm rotate --mirror": advice.mirror,
    }
    return [f"the first particles fit better with {cause}" for cause, holds in causes.items() if holds]
