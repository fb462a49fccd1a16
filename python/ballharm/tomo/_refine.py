"""Fitting and averaging a project's particles, in one pass over them or several."""

import dataclasses
import itertools
import math
import os
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import as_int, version
from .._output import check_writable
from ..averaging import Average
from . import _references, _report
from ._particles import AT_LIMIT, FLAGS, Grid, Particles
from ._running import Checkpoint, Runner, log, progress_bar
from ._symmetry import point_group
from ._worker import Chunk, Job, Search, doubts, work

Name = str | os.PathLike[str]
Tilts = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Result:
    """The arrays have an entry for each row of the STAR file."""

    matrix: NDArray[np.float64]
    shift: NDArray[np.float64]
    """With ``matrix``, as in ``ballharm.Pose``."""
    correlation: NDArray[np.float64]
    flags: list[str]
    """As in the column ballharmFlag."""
    fsc: NDArray[np.float64] | None
    """As from ``ballharm.Average.fsc``, if the particles were averaged."""
    resolution: float | None
    """Of the last shell before the FSC falls below 0.143, in angstroms."""


def _check_numbers(wedges: dict[str, Tilts | None], **positive: float | None) -> None:
    for name, value in positive.items():
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"{name.replace('_', ' ')} is {value}: it must be positive")
    for name, wedge in wedges.items():
        if wedge is not None and not (len(wedge) == 2 and -90 <= wedge[0] < wedge[1] <= 90):
            raise ValueError(
                f"{name} is {wedge}: give the lowest tilt and then a higher one, within -90 to 90 degrees"
            )


def _check_outputs(outputs: list[Path], inputs: list[Any]) -> None:
    for output in outputs:
        check_writable(output)
        if output.exists() and any(
            path and os.path.exists(path) and output.samefile(path) for path in inputs
        ):
            raise ValueError(f"{output} is also an input, and would be lost: choose another name")
    if len({output.resolve() for output in outputs}) < len(outputs):
        raise ValueError("two of the outputs have the same name")


def _open(path: Name, project: Name, voxel_size: float | None, wedge: Tilts | None) -> Particles:
    particles = Particles(Path(path), Path(project), voxel_size, wedge is None)
    if wedge is not None and "rlnCtfImage" in particles.table:
        log.warning("the wedge takes the place of rlnCtfImage, so no CTF is corrected")
    elif wedge is None and not particles.ctfs:
        log.warning(
            "there is no rlnCtfImage and no --wedge, so the particles are taken to have no missing wedge"
        )
    return particles


def _common_grid(particles: Particles) -> Grid:
    """The finest voxels, over the longest side."""
    grids = set(particles.grids)
    voxel = min(grid.voxel for grid in grids)
    return Grid(round(max(grid.size * grid.voxel for grid in grids) / voxel), voxel, False)


def _pieces(particles: Particles) -> list[NDArray[np.intp]]:
    """Rows that share a grid and a half. They do not depend on the workers, and so nor does any sum."""

    def kind(row: int) -> tuple[Grid, int]:
        return particles.grids[row], particles.halves[row]

    pieces = []
    for (grid, _), members in itertools.groupby(sorted(range(len(particles)), key=kind), kind):
        rows, step = np.fromiter(members, np.intp), min(max(2**24 // grid.size**3, 2), 16)
        pieces += np.split(rows, range(step, len(rows), step))
    return pieces


def _chunk(particles: Particles, rows: NDArray[np.intp], poses: NDArray[Any]) -> Chunk:
    ctfs = particles.ctfs and [particles.ctfs[row] for row in rows]
    images = [particles.images[row] for row in rows]
    return Chunk(particles.grids[rows[0]], int(particles.halves[rows[0]]), images, ctfs, poses[rows])


def _halves(sums: NDArray[np.float64]) -> list[Average]:
    halves = [Average(sums.shape[1]), Average(sums.shape[1])]
    halves[0].sums, halves[1].sums = sums
    return halves


def _later_job(job: Job, number: int, sums: NDArray[np.float64]) -> Job:
    """The averages have the particles' contrast, and no wedge of their own."""
    assert job.search and job.grid
    if not all(half[..., 2].any() for half in sums):
        raise ValueError("iterations need particles that can be fitted in both half-sets")
    references, resolution = _references.from_halves(_halves(sums), job.grid.voxel)
    log.info("iteration %d fits each half to its own average, to %.1f A", number + 1, resolution)
    search = dataclasses.replace(
        job.search, references=references, resolution=resolution, reference_wedge=None, invert=False
    )
    return dataclasses.replace(job, name=f"{job.name} {number}", search=search)


def _run(
    particles: Particles, job: Job, rounds: int, runner: Runner, checkpoint: Checkpoint, progress: bool
) -> dict[str, Any]:
    """The state is the chunks done in all rounds, the poses, and both halves' sums now and a round ago."""
    pieces, shape = _pieces(particles), (2, *Average(job.grid.size).sums.shape) if job.grid else 0
    state: dict[str, Any] = checkpoint.load() or {
        "done": 0,
        "poses": particles.poses.copy(),
        "sums": np.zeros(shape),
        "before": 0,
    }
    first_round, first = divmod(int(state["done"]), len(pieces))
    done = first_round * len(particles) + sum(map(len, pieces[:first]))
    if done:
        log.info("resuming after %d of %d particles, from %s", done, rounds * len(particles), checkpoint.path)
    elif job.search:
        for doubt in itertools.chain(
            *runner.map(doubts, job, [_chunk(particles, pieces[0][:3], state["poses"])])
        ):
            log.warning(doubt)
    with progress_bar(progress, rounds * len(particles), done) as bar:
        for number in range(first_round, rounds):
            if number and not first:
                state["before"], state["sums"] = state["sums"], np.zeros(shape)
            with bar.external_write_mode():
                current = _later_job(job, number, state["before"]) if number else job
            chunks = (_chunk(particles, rows, state["poses"]) for rows in pieces[first:])
            for rows, (poses, sums) in zip(pieces[first:], runner.map(work, current, chunks), strict=True):
                state["poses"][rows] = poses
                if sums:
                    state["sums"][particles.halves[rows[0]]] += sums.sums
                state["done"] = state["done"] + 1
                checkpoint.save_if_due(state)
                bar.update(len(rows))
            first = 0
    return state


def _finish(state: dict[str, Any], grid: Grid | None, output: Path | None) -> Result:
    poses, fsc, resolution = state["poses"], None, None
    good = poses["flag"] <= AT_LIMIT
    for flag, name in enumerate(FLAGS[1:], 1):
        if len(rows := np.flatnonzero(poses["flag"] == flag) + 1):
            meaning = (
                "a better pose may lie past --max-shift or --max-angle"
                if flag == AT_LIMIT
                else "they are left out of averages"
            )
            log.warning("%d particles are flagged %s, from row %d on: %s", len(rows), name, rows[0], meaning)
    if not good.any():
        raise ValueError("none of the particles can be used")
    if grid:
        halves = _halves(state["sums"])
        fsc = halves[0].fsc(halves[1])
        resolution = grid.size * grid.voxel / _report.last_good_shell(fsc)
        if output:
            _report.write(output, halves, grid.voxel, poses["matrix"][good])
    return Result(
        poses["matrix"],
        poses["shift"],
        poses["correlation"],
        [FLAGS[flag] for flag in poses["flag"]],
        fsc,
        resolution,
    )


def _named(particles: Particles, job: Job, rounds: int) -> Job:
    """By all that decides the result."""
    digest = particles.digest.copy()
    digest.update(pickle.dumps((version(), job, rounds, particles.voxels)))
    return dataclasses.replace(job, name=digest.hexdigest())


def fit(
    particles: Name,
    reference: Name,
    output: Name,
    *,
    second_half: Name | None = None,
    mask: Name | None = None,
    resolution: float | None = None,
    max_shift: float | None = None,
    max_angle: float | None = None,
    wedge: Tilts | None = None,
    reference_wedge: Tilts | None = None,
    mirror: bool = False,
    invert: bool = False,
    iterations: int = 1,
    average: Name | None = None,
    symmetry: str = "C1",
    voxel_size: float | None = None,
    reference_voxel_size: float | None = None,
    project: Name = ".",
    device: str | None = None,
    scheduler: Any = None,
    progress: bool = False,
    poll: Callable[[], None] | None = None,
) -> Result:
    """Fits the particles of a STAR file to a map, and writes that file with their poses to ``output``.

    The options are those of ``ballharm-tomo fit``, so ``max_angle`` is in degrees. ``scheduler`` is an
    address or a Dask Client. ``poll`` is called several times a second, and may raise to stop the run.
    """
    _check_numbers(
        {"the wedge": wedge, "the reference's wedge": reference_wedge},
        resolution=resolution,
        voxel_size=voxel_size,
        reference_voxel_size=reference_voxel_size,
        iterations=as_int("iterations", iterations),
    )
    if max_angle is not None and not 0 <= max_angle <= 180:
        raise ValueError(f"max angle is {max_angle}: it must be from 0 to 180 degrees")
    group, averaged = point_group(symmetry), iterations > 1 or average is not None
    if len(group) > 1 and not averaged:
        raise ValueError("a symmetry is for averages: give --iterations or --average too")
    listed, maps = _open(particles, project, voxel_size, wedge), None if average is None else Path(average)
    if max_angle is not None and not listed.has_angles:
        raise ValueError(f"{particles} has no angles to search near: drop --max-angle")
    second = _references.second_half_of(Path(reference), Path(second_half) if second_half else None, listed)
    _check_outputs(
        [Path(output), *(_report.paths_of(maps) if maps else [])],
        [particles, reference, second, mask, *listed.images, *(listed.ctfs or [])],
    )
    grid = _common_grid(listed)
    references = tuple(
        _references.read_reference(Path(path), reference_voxel_size, grid)
        for path in (reference, second)
        if path
    )
    if averaged and not second and not resolution:
        log.warning(
            "both halves start from one map, so trust the FSC only beyond its resolution, or --resolution"
        )
    soft = _references.read_mask(Path(mask), references[0]) if mask else None
    search = Search(references, soft, resolution, max_shift, max_angle, reference_wedge, mirror, invert)
    job = _named(listed, Job("", device, wedge, search, grid if averaged else None, group), iterations)
    checkpoint = Checkpoint(Path(output), job.name)
    with Runner(scheduler, poll) as runner:
        state = _run(listed, job, iterations, runner, checkpoint, progress)
    result = _finish(state, job.grid, maps)
    if mirrored := int((np.linalg.det(result.matrix) < 0).sum()):
        log.warning(
            "%d particles fit as mirror images (ballharmMirrored), which RELION cannot express", mirrored
        )
    listed.write(Path(output), state["poses"], averaged)
    checkpoint.path.unlink(missing_ok=True)
    return result


def average(
    poses: Name,
    output: Name,
    *,
    wedge: Tilts | None = None,
    symmetry: str = "C1",
    voxel_size: float | None = None,
    project: Name = ".",
    device: str | None = None,
    scheduler: Any = None,
    progress: bool = False,
    poll: Callable[[], None] | None = None,
) -> Result:
    """Averages a STAR file's particles in its poses. The half maps, FSC and picture go beside ``output``.

    The options are as in ``fit``.
    """
    _check_numbers({"the wedge": wedge}, voxel_size=voxel_size)
    group, outputs = point_group(symmetry), _report.paths_of(Path(output))
    listed = _open(poses, project, voxel_size, wedge)
    if not listed.has_angles:
        raise ValueError(f"{poses} has no angles: run ballharm-tomo fit first")
    _check_outputs(outputs, [poses, *listed.images, *(listed.ctfs or [])])
    job = _named(listed, Job("", device, wedge, None, _common_grid(listed), group), 1)
    checkpoint = Checkpoint(Path(output), job.name)
    with Runner(scheduler, poll) as runner:
        result = _finish(_run(listed, job, 1, runner, checkpoint, progress), job.grid, Path(output))
    checkpoint.path.unlink(missing_ok=True)
    return result
