"""Passes over all the particles, chunk by chunk, each of which can start from the one before."""

import dataclasses
import itertools
import pickle
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import version
from ..averaging import Average
from . import _references
from ._chunks import Chunk
from ._particles import AT_LIMIT, Grid, Particles
from ._running import Checkpoint, Runner, log, progress_bar
from ._worker import Job, deviations, doubts, in_register, work

_SAMPLE, _DEVIATION_SAMPLE = 200, 101  # particles


def _in_chunks(grid: Grid, rows: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    step = min(max(2**24 // grid.size**3, 2), 16)
    return [rows[first : first + step] for first in range(0, len(rows), step)]


def _chunk_rows(particles: Particles) -> list[NDArray[np.intp]]:
    """Rows that share a grid and a half. They do not depend on the workers, and so nor does any sum."""
    kinds = 2 * particles.grid_of + particles.halves
    order = np.argsort(kinds, kind="stable")
    return [
        chunk
        for rows in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1)
        for chunk in _in_chunks(particles.grids[particles.grid_of[rows[0]]], rows)
    ]


def normalising(particles: Particles, job: Job, runner: Runner) -> Job:
    """With the median deviation of a sample on each grid, since noise in a voxel depends on its size."""
    typical = {}
    for number, grid in enumerate(particles.grids):
        rows = np.flatnonzero((particles.grid_of == number) & (particles.poses["flag"] <= AT_LIMIT))
        sample = rows[np.linspace(0, len(rows) - 1, min(len(rows), _DEVIATION_SAMPLE)).round().astype(int)]
        chunks = (Chunk(particles, own, particles.poses) for own in _in_chunks(grid, sample))
        if found := [value for values in runner.map(deviations, job, chunks) for value in values if value]:
            typical[grid] = float(np.median(found))
    return dataclasses.replace(job, deviations=typical)


def halves_of(sums: NDArray[np.float64]) -> list[Average]:
    halves = [Average(sums.shape[1]), Average(sums.shape[1])]
    halves[0].sums, halves[1].sums = sums
    return halves


def _later_job(job: Job, number: int, sums: NDArray[np.float64], runner: Runner) -> Job:
    """The averages have the particles' contrast, and no wedge of their own."""
    assert job.search and job.grid
    if not all(half[..., 2].any() for half in sums):
        raise ValueError("iterations need particles that can be fitted in both half-sets")
    references, resolution = _references.from_halves(halves_of(sums), job.grid.voxel)
    [references] = runner.map(in_register, job, [references])
    log.info("iteration %d fits each half to its own average, to %.1f A", number + 1, resolution)
    search = dataclasses.replace(
        job.search, references=references, resolution=resolution, reference_wedge=None, invert=False
    )
    return dataclasses.replace(job, name=f"{job.name} {number}", search=search)


def run_rounds(
    particles: Particles,
    job: Job,
    rounds: int,
    runner: Runner,
    checkpoint: Checkpoint,
    progress: bool,
    starts: Any = None,
) -> dict[str, Any]:
    """The state is the chunks done in all rounds, the poses, and both halves' sums now and a round ago."""
    chunk_rows, shape = _chunk_rows(particles), (2, *Average(job.grid.size).sums.shape) if job.grid else 0
    state: dict[str, Any] = checkpoint.load() or {
        "done": 0,
        "poses": particles.poses.copy(),
        "sums": np.zeros(shape),
        "before": 0,
    }
    first_round, first = divmod(int(state["done"]), len(chunk_rows))
    done = first_round * len(particles) + sum(map(len, chunk_rows[:first]))
    if done:
        log.info("resuming after %d of %d particles, from %s", done, rounds * len(particles), checkpoint.path)
    elif job.search:
        for doubt in itertools.chain(
            *runner.map(doubts, job, [Chunk(particles, chunk_rows[0][:3], state["poses"])])
        ):
            log.warning(doubt)
    with progress_bar(progress, rounds * len(particles), done) as bar:
        for number in range(first_round, rounds):
            if number and not first:
                state["before"], state["sums"] = state["sums"], np.zeros(shape)
            with bar.external_write_mode():
                current = _later_job(job, number, state["before"], runner) if number else job
            chunks = (Chunk(particles, rows, state["poses"], starts) for rows in chunk_rows[first:])
            for rows, (poses, sums) in zip(
                chunk_rows[first:], runner.map(work, current, chunks), strict=True
            ):
                state["poses"][rows] = poses
                if sums:
                    state["sums"][particles.halves[rows[0]]] += sums.sums
                state["done"] = state["done"] + 1
                checkpoint.save_if_due(state)
                bar.update(len(rows))
            first = 0
    return state


def sample_average(particles: Particles, job: Job, runner: Runner) -> NDArray[Any]:
    """Of chunks spread over the list, with no symmetry."""
    assert job.grid
    chunk_rows, total = _chunk_rows(particles), Average(job.grid.size)
    chunks = (
        Chunk(particles, rows, particles.poses) for rows in chunk_rows[:: -(-len(particles) // _SAMPLE)]
    )
    for _, sums in runner.map(work, dataclasses.replace(job, symmetry=np.eye(3)[None]), chunks):
        total += sums
    return total.map() if total.sums[..., 2].any() else np.zeros((job.grid.size,) * 3)


def named(particles: Particles, job: Job, *options: Any) -> Job:
    """By all that decides the result."""
    digest = particles.digest.copy()
    digest.update(pickle.dumps((version(), job, options, particles.voxels)))
    return dataclasses.replace(job, name=digest.hexdigest())
