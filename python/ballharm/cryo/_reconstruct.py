"""The job ``reconstruct``, from its options and inputs to its files."""

import pickle
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import as_int, version
from ..reconstruction import Reconstructed, Reconstruction
from ..symmetry import point_group
from . import _report, _setting
from ._checks import Name, check_numbers, check_outputs
from ._images import Images
from ._imaging import EPS, Summing, plan_for, run_chunks, sum_images
from ._result import Result
from ._running import Checkpoint, Runner, log


def _common_grid(images: Images) -> tuple[int, float]:
    """The coarsest pixels, which every image has measured, over the longest side."""
    pixel = float(images.pixels.max())
    size = round(float((images.sizes * images.pixels).max()) / pixel)
    if np.ptp(images.pixels) or np.ptp(images.sizes):
        size += size % 2
        log.warning("the optics groups differ, so all images are resampled to %d pixels of %g A", size, pixel)
    return size, pixel


def _sum_halves(
    images: Images, job: Summing, runner: Runner, checkpoint: Checkpoint, progress: bool
) -> list[Reconstruction]:
    halves = [Reconstruction(plan_for(job.size, job.device)) for _ in range(2)]
    state: dict[str, Any] = checkpoint.load() or {"done": 0, "half1": halves[0].sums, "half2": halves[1].sums}
    halves[0].sums, halves[1].sums = state["half1"], state["half2"]
    chunks = images.chunk_rows(images.halves)
    for rows, sums in run_chunks(sum_images, job, chunks, images, runner, checkpoint, state, progress):
        halves[images.halves[rows[0]]].sums += sums
    return halves


def _solve(halves: list[Reconstruction], has_both: bool, wiener: bool, **options: Any) -> Reconstructed:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the views leave")
        if has_both:
            return halves[0].solve_halves(halves[1], wiener=wiener, tol=EPS, **options)
        return (halves[0] + halves[1]).solve(tol=EPS, **options)


def reconstruct(
    particles: Name,
    output: Name,
    *,
    ctf: bool = True,
    symmetry: str = "C1",
    wiener: bool = False,
    iterations: int = 15,
    voxel_size: float | None = None,
    project: Name = ".",
    device: str | None = None,
    scheduler: Any = None,
    progress: bool = False,
    poll: Callable[[], None] | None = None,
) -> Result:
    """Reconstructs the 2-D images of the STAR file ``particles``. ``output`` is as in ``average``.

    Without ``ctf``, the images are taken to have none. ``wiener`` damps each shell of the whole map by the
    half-sets' FSC, and ``iterations`` are those of conjugate gradients. ``symmetry``, ``voxel_size``,
    ``project``, ``device``, ``scheduler``, ``progress`` and ``poll`` are as in ``average``. The result has no
    correlations, and its shifts are 0.
    """
    check_numbers({}, voxel_size=voxel_size)
    if not 1 <= as_int("iterations", iterations) <= 1000:
        raise ValueError(f"iterations is {iterations}: it must be from 1 to 1000")
    group, outputs = point_group(symmetry), _report.paths_of(Path(output))
    images = Images(Path(particles), "rlnImageName")
    images.find_stacks(Path(project), voxel_size)
    images.read_views(ctf)
    images.drop_text()
    check_outputs(outputs, [particles, *set(images.stacks)])
    has_both = bool(np.ptp(images.halves))
    if wiener and not has_both:
        raise ValueError("all the particles are in one half-set, so there is no FSC for --wiener")
    if not has_both:
        log.warning(
            "all the particles are in one half-set (rlnRandomSubset), so there is no FSC, and the other "
            "half's map is empty"
        )
    job = Summing(device, *_common_grid(images))
    images.digest.update(pickle.dumps((version(), "reconstruct", job, ctf, images.pixels)))
    checkpoint = Checkpoint(Path(output), images.digest.hexdigest())
    plan_for(job.size, device).prepare("expand", *["reconstruct"] * (scheduler is None))
    with Runner(scheduler, poll) as runner:
        halves = _sum_halves(images, job, runner, checkpoint, progress)
    if _setting.can_check(symmetry, job.size):
        rough = _solve(halves, False, False, iterations=3).volume
        if misfit := _setting.misfit(plan_for(job.size, device), rough, symmetry):
            log.warning("the particles' map %s", misfit)
    found = _solve(
        halves, has_both, wiener, symmetry=group, iterations=iterations, progress=lambda *_: poll and poll()
    )
    if found.notice:
        log.warning(found.notice)
    parts: list[NDArray[Any]] = (
        [half.volume for half in found.halves]
        if found.halves
        else [found.volume * (half in images.halves) for half in (0, 1)]
    )
    fsc = np.zeros((job.size + 1) // 2) if found.fsc is None else found.fsc
    resolution = _report.resolution(fsc, job.size * job.pixel, len(group))
    _report.write(
        Path(output),
        [found.volume, *parts],
        fsc,
        job.pixel,
        images.matrices,
        "Reconstructed by ballharm",
        resolution,
    )
    checkpoint.path.unlink(missing_ok=True)
    count = len(images)
    return Result(
        images.matrices, np.zeros((count, 3)), np.zeros(count), ["ok"] * count, found.fsc, resolution
    )
