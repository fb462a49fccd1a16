"""The two jobs on subtomograms, from their options and inputs to their files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import NOISES, SEARCHES, as_int
from ..symmetry import point_group
from . import _references, _report, _setting
from ._checks import Name, Tilts, check_numbers, check_outputs
from ._optimisation_set import set_beside
from ._particles import Grid, Particles
from ._priors import Priors, given_priors, read_priors
from ._result import Result, finish
from ._rounds import named, normalising, run_rounds, sample_average
from ._running import Checkpoint, Runner, log
from ._star import naming
from ._worker import Job, Search

_MOST_SHELLS = 64  # that a fit compares by default


def _open(
    path: Name, project: Name, voxel_size: float | None, wedge: Tilts | None, tomograms: Name | None
) -> Particles:
    particles = Particles(
        Path(path), Path(project), voxel_size, wedge is None, Path(tomograms) if tomograms else None
    )
    if tomograms and not particles.stacks:
        log.info("the particles are 3-D, so nothing is read from %s", tomograms)
    if wedge is not None and "rlnCtfImage" in particles.table:
        log.warning("the wedge takes the place of rlnCtfImage, so no CTF is corrected")
    elif wedge is None and not (particles.ctfs or particles.stacks):
        log.warning(
            "there is no rlnCtfImage and no --wedge, so the particles are taken to have no missing wedge"
        )
    return particles


def _common_grid(particles: Particles) -> Grid:
    """The finest voxels, over the longest side."""
    grids = particles.grids
    voxel = min(grid.voxel for grid in grids)
    return Grid(round(max(grid.size * grid.voxel for grid in grids) / voxel), voxel, False)


def _check_setting(name: str, volume: NDArray[Any], symmetry: str, job: Job, runner: Runner) -> None:
    for misfit in filter(None, runner.map(_setting.misfit_on, (job.device, symmetry), [volume])):
        log.warning("%s %s", name, misfit)


def _priors(particles: Particles, degrees: float | None) -> Priors | None:
    with naming(particles.path):
        if degrees is not None:
            return read_priors(particles)
        if given := given_priors(particles):
            log.warning("%s are not used: give --priors DEGREES to search only near them", ", ".join(given))
    return None


def _reference_limit(particles: Particles, grid: Grid, search: Search) -> float:
    """A search near earlier poses keeps the bias that those have."""
    own = max(search.resolution or 0, grid.size * grid.voxel / min(grid.size / 2, _MOST_SHELLS))
    earlier = particles.reference_limit() if search.max_angle is not None else None
    return min(filter(None, (own if len(search.references) == 1 else 0, earlier)), default=0)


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
    noise: str = "auto",
    search: str = "auto",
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
    tomograms: Name | None = None,
    priors: float | None = None,
    plain_sum: bool = False,
) -> Result:
    """Fits the STAR file ``particles`` to the map ``reference``, and writes it with poses to ``output``.

    If that is an optimisation set, another goes beside ``output``.

    ``second_half`` is the map for half-set 2, and ``mask`` a map of how much each voxel counts.
    ``resolution``, ``voxel_size`` and ``reference_voxel_size`` are in angstroms, and ``max_shift`` in voxels.
    ``max_angle``, from the file's angles, is in degrees, unlike ``Plan.fit``'s, and so is
    ``priors``, from the file's priors. ``reference_wedge``,
    ``mirror``, ``invert``, ``noise`` and ``search`` are as there. Each of the further ``iterations`` fits
    each half-set to its own average, and ``average`` names a file for the last.

    ``wedge``, ``tomograms``, ``plain_sum``, ``symmetry``, ``project``, ``device``, ``scheduler``,
    ``progress`` and ``poll`` are as in the function ``average``.
    """
    check_numbers(
        {"the wedge": wedge, "the reference's wedge": reference_wedge},
        resolution=resolution,
        voxel_size=voxel_size,
        reference_voxel_size=reference_voxel_size,
        iterations=as_int("iterations", iterations),
    )
    if max_angle is not None and not 0 <= max_angle <= 180:
        raise ValueError(f"max angle is {max_angle}: it must be from 0 to 180 degrees")
    if priors is not None and not 0 < priors <= 180:
        raise ValueError(f"priors is {priors}: it must be above 0, and at most 180 degrees")
    if priors is not None and (max_angle is not None or mirror):
        raise ValueError("--priors searches near the priors and in their hand: drop --max-angle and --mirror")
    for name, value, choices in ("noise", noise, NOISES), ("search", search, SEARCHES):
        if not (isinstance(value, str) and value in choices):
            raise ValueError(f"{name} is {value!r}: it must be one of {', '.join(choices)}")
    group, averaged = point_group(symmetry), iterations > 1 or average is not None
    if len(group) > 1 and not averaged:
        raise ValueError("a symmetry is for averages: give --iterations or --average too")
    listed = _open(particles, project, voxel_size, wedge, tomograms)
    known, maps = _priors(listed, priors), None if average is None else Path(average)
    if max_angle is not None and not listed.has_angles:
        raise ValueError(f"{particles} has no angles to search near: drop --max-angle")
    paths = _references.for_both_halves(Path(reference), Path(second_half) if second_half else None, listed)
    check_outputs(
        [
            Path(output),
            *([set_beside(Path(output))] if listed.set else []),
            *(_report.paths_of(maps) if maps else []),
        ],
        [*listed.inputs, *paths, mask, *listed.images, *(listed.ctfs or [])],
    )
    if listed.set:
        listed.set.point_to(Path(output), Path(tomograms) if tomograms else None)
    grid = _common_grid(listed)
    references = tuple(_references.read_reference(path, reference_voxel_size, grid) for path in paths)
    if averaged:
        listed.settle_halves()
    if iterations > 1 and not np.ptp(listed.halves):
        raise ValueError("iterations need particles in both half-sets: mend or remove rlnRandomSubset")
    if averaged and len(paths) == 1 and not resolution:
        log.warning(
            "both halves start from one map, so trust the FSC only beyond its resolution, or --resolution"
        )
    soft = _references.read_mask(Path(mask), references[0]) if mask else None
    asked = Search(
        references,
        soft,
        resolution,
        max_shift,
        priors or max_angle,
        reference_wedge,
        mirror,
        invert,
        noise,
        search,
        *((known.free_axis, known.flip_axis) if known else ()),
    )
    job = Job("", device, wedge, asked, grid if averaged else None, group)
    job, limit = named(listed, job, iterations, priors, plain_sum), _reference_limit(listed, grid, asked)
    checkpoint = Checkpoint(Path(output), job.name)
    with Runner(scheduler, poll) as runner:
        if _setting.can_check(symmetry, grid.size):
            _check_setting(
                str(reference), references[0].on_grid(grid.size, grid.voxel), symmetry, job, runner
            )
        if averaged and not plain_sum:
            job = normalising(listed, job, runner)
        state = run_rounds(listed, job, iterations, runner, checkpoint, progress, known and known.matrices)
    result = finish(state, job, maps, limit)
    if mirrored := int((np.linalg.det(result.matrix) < 0).sum()):
        log.warning(
            "%d particles fit as mirror images (ballharmMirrored), which RELION cannot express", mirrored
        )
    listed.write(Path(output), state["poses"], averaged, limit)
    if listed.set:
        listed.set.write(set_beside(Path(output)))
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
    tomograms: Name | None = None,
    plain_sum: bool = False,
) -> Result:
    """Averages the particles of the STAR file ``poses``. Half maps, FSC and picture go beside ``output``.

    That may be an optimisation set. Otherwise tilt stacks need the STAR file ``tomograms``. With
    ``plain_sum``, particles are neither normalised nor weighted by their noise.

    ``wedge`` is the tilts in degrees, in place of CTFs. ``symmetry`` names a point group, and ``voxel_size``
    is in angstroms. Paths count from ``project``. ``device`` is a name or id, and ``scheduler`` an address or
    a Dask Client. ``progress`` shows a bar. ``poll`` is called often, and may raise to stop the run.
    """
    check_numbers({"the wedge": wedge}, voxel_size=voxel_size)
    group, outputs = point_group(symmetry), _report.paths_of(Path(output))
    listed = _open(poses, project, voxel_size, wedge, tomograms)
    if not listed.has_angles:
        raise ValueError(f"{poses} has no angles: run ballharm-cryo fit first")
    check_outputs(outputs, [*listed.inputs, *listed.images, *(listed.ctfs or [])])
    grid, limit = _common_grid(listed), listed.reference_limit()
    listed.settle_halves()
    job = named(listed, Job("", device, wedge, None, grid, group), plain_sum)
    checkpoint = Checkpoint(Path(output), job.name)
    with Runner(scheduler, poll) as runner:
        if not plain_sum:
            job = normalising(listed, job, runner)
        if _setting.can_check(symmetry, grid.size):
            _check_setting(
                "the particles' average", sample_average(listed, job, runner), symmetry, job, runner
            )
        result = finish(run_rounds(listed, job, 1, runner, checkpoint, progress), job, Path(output), limit)
    checkpoint.path.unlink(missing_ok=True)
    return result
