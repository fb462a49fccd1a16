"""The work on 2-D images chunk by chunk, in threads of this process or on Dask workers."""

import dataclasses
import functools
import os
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..maps import resample
from ..plan import Plan
from ..projection import Projector
from ..reconstruction import Reconstruction
from . import _images
from ._images import Chunk, Images
from ._running import Checkpoint, Runner, log, progress_bar
from ._volumes import Map

EPS = 1e-4

_preparing = threading.Lock()
_latest: dict[tuple[Any, ...], Projector] = {}


@functools.lru_cache(1)
def _plan(size: int, device: str | None) -> Plan:
    """A ball harmonic is about a Fourier pixel wide, so the shell below Nyquist needs those just above it."""
    bandlimit = min(np.pi * (size / 2 + 1), 1.9 * size)
    return Plan(size, EPS, "float32", axes="zyx", bandlimit=bandlimit, device=device, prepare=())


def plan_for(size: int, device: str | None) -> Plan:
    with _preparing:
        return _plan(size, device or os.environ.get("BALLHARM_DEVICE"))


def run_chunks(
    function: Callable[[Any, Chunk], Any],
    job: Any,
    chunks: list[NDArray[np.intp]],
    images: Images,
    runner: Runner,
    checkpoint: Checkpoint,
    state: dict[str, Any],
    progress: bool,
) -> Iterator[tuple[NDArray[np.intp], Any]]:
    """The rows and the result of each chunk that is left, for the caller to add to ``state``."""
    left = chunks[int(state["done"]) :]
    done = len(images) - sum(map(len, left))
    if done:
        log.info("resuming after %d of %d particles, from %s", done, len(images), checkpoint.path)
    with progress_bar(progress, len(images), done) as bar:
        for rows, result in zip(left, runner.map(function, job, map(images.chunk, left)), strict=True):
            yield rows, result
            state["done"] = state["done"] + 1
            checkpoint.save_if_due(state)
            bar.update(len(rows))


@dataclass(frozen=True)
class Projecting:
    name: str
    """The same only for the same job."""
    device: str | None
    volume: Map


def project(job: Projecting, chunk: Chunk) -> NDArray[np.float32]:
    """Chunks come sorted by their grid, so only the latest projector is kept."""
    plan = plan_for(chunk.size, job.device)
    key = job.name, plan, chunk.pixel
    with _preparing:
        if key not in _latest:
            _latest.clear()
            is_on_grid = job.volume.has_grid(chunk.size, chunk.pixel)
            _latest[key] = plan.projector(
                job.volume.values if is_on_grid else job.volume.on_grid(chunk.size, chunk.pixel)
            )
        ready = _latest[key]
    return np.asarray(plan.project(ready, chunk.matrices, chunk.origins, chunk.ctf))


@dataclass(frozen=True)
class Summing:
    device: str | None
    size: int
    pixel: float
    """Of the map."""


def sum_images(job: Summing, chunk: Chunk) -> NDArray[np.float32]:
    images, scale, ctf = _images.read(chunk), job.pixel / chunk.pixel, chunk.ctf
    if (chunk.size, chunk.pixel) != (job.size, job.pixel):
        images = resample(images[:, None], (1, job.size, job.size), (1, scale, scale), background=0)[:, 0]
        ctf = ctf and dataclasses.replace(ctf, pixel_size=job.pixel)
    sums = Reconstruction(plan_for(job.size, job.device))
    sums.add(images, chunk.matrices, chunk.origins / scale, ctf)
    return np.asarray(sums.sums)
