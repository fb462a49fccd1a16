"""The job ``project``, from its options and inputs to its files."""

import os
import pickle
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._native import version
from . import _imaging, _picture, _references
from ._checks import Name, check_numbers, check_outputs
from ._images import Images
from ._running import Checkpoint, Runner, log
from ._stack import Stack
from ._volumes import Map


def _placed_map(path: Path, found: Map, voxel_size: float | None, images: Images) -> Map:
    """A header with no voxel size, or with the 1 of an unset one in the particles' box, gets theirs."""
    size, pixel = int(images.sizes[0]), float(images.pixels[0])
    voxel = (voxel_size,) * 3 if voxel_size else found.voxel
    is_unset = not min(voxel) or (
        not voxel_size and voxel == (1, 1, 1) and pixel != 1 and found.values.shape == (size,) * 3
    )
    if is_unset and np.ptp(images.pixels):
        raise ValueError(f"{path} has no voxel size, and the optics groups differ: give --voxel-size")
    if is_unset:
        log.warning("%s has no voxel size of its own, and is taken to have the particles' %g A", path, pixel)
    placed = Map(found.values, (pixel,) * 3 if is_unset else voxel)
    for grid in sorted(set(zip(images.sizes.tolist(), images.pixels.tolist(), strict=True))):
        if not placed.has_grid(*grid):
            log.info("%s is resampled from %g A to %d voxels of %g A", path, placed.voxel[2], *grid)
    return placed


def _as_word(text: str) -> str:
    """One value of a STAR file."""
    if re.search(r"[\x00-\x1f@]", text.partition("@")[2]) or ('"' in text and re.search(r"[\s#]", text)):
        raise ValueError(f"a STAR file cannot name {text.partition('@')[2]!r}: choose a plainer name")
    return f'"{text}"' if re.search(r"[\s#]", text) else text


def _stacks_for(name: str, images: Images) -> dict[int, Stack]:
    """One for each box."""
    sizes = list(dict.fromkeys(images.sizes.tolist()))
    paths = [Path(f"{name}_{size}.mrcs" if size != sizes[0] else f"{name}.mrcs") for size in sizes]
    return {
        size: Stack(path, size, int((images.sizes == size).sum()))
        for size, path in zip(sizes, paths, strict=True)
    }


def _rename_images(images: Images, stacks: dict[int, Stack], project: Path) -> None:
    names = {}
    for size, stack in stacks.items():
        own = images.sizes == size
        images.sections[own] = np.arange(own.sum())
        names[size] = str(stack.path) if stack.path.is_absolute() else os.path.relpath(stack.path, project)
    places = zip(images.sections.tolist(), images.sizes.tolist(), strict=True)
    images.table.put(
        "rlnImageName", (_as_word(f"{section + 1:06d}@{names[size]}") for section, size in places)
    )


def _fill(
    images: Images,
    stacks: dict[int, Stack],
    job: _imaging.Projecting,
    runner: Runner,
    checkpoint: Checkpoint,
    progress: bool,
) -> dict[str, Any]:
    """The state is the chunks that are done, and each stack's totals for its header."""
    state = checkpoint.load() if all(stack.is_begun() for stack in stacks.values()) else {}
    if not state:
        checkpoint.path.unlink(missing_ok=True)
        state = {"done": 0} | {str(size): np.array([np.inf, -np.inf, 0, 0]) for size in stacks}
        for stack in stacks.values():
            stack.begin()
    chunks = images.chunk_rows()
    for rows, made in _imaging.run_chunks(
        _imaging.project, job, chunks, images, runner, checkpoint, state, progress
    ):
        stack, totals = stacks[made.shape[-1]], state[str(made.shape[-1])]
        stack.put(images.sections[rows], made)
        stack.flush()
        totals[:2] = min(totals[0], made.min()), max(totals[1], made.max())
        totals[2:] += made.sum(dtype=float), np.einsum("ijk,ijk->", made, made, dtype=float)
    return state


def project(
    volume: Name,
    particles: Name,
    output: Name,
    *,
    ctf: bool = True,
    picture: Name | None = None,
    voxel_size: float | None = None,
    project: Name = ".",
    device: str | None = None,
    scheduler: Any = None,
    progress: bool = False,
    poll: Callable[[], None] | None = None,
) -> list[Path]:
    """Writes the images of the map ``volume`` for the STAR file ``particles``, and returns the files' paths.

    They are ``output`` with .star and .mrcs after it. Without ``ctf``, the images get none. ``picture`` names
    a PNG file for the first of them, and ``voxel_size`` is the map's, in angstroms. ``project``, ``device``,
    ``scheduler``, ``progress`` and ``poll`` are as in ``average``.
    """
    check_numbers({}, voxel_size=voxel_size)
    name = re.sub(r"\.(star|mrcs)$", "", os.fspath(output))
    if not os.path.basename(name):
        raise ValueError(f"the output is {output}: give a name, to which .star and .mrcs are added")
    images, found = Images(Path(particles), "rlnAngleRot"), _references.read_finite(Path(volume))
    images.take_grid(max(found.values.shape), voxel_size or found.voxel[2])
    images.read_views(ctf)
    placed, stacks, star = (
        _placed_map(Path(volume), found, voxel_size, images),
        _stacks_for(name, images),
        Path(f"{name}.star"),
    )
    outputs = [star, *(stack.path for stack in stacks.values()), *([Path(picture)] if picture else [])]
    check_outputs(outputs, [volume, particles, *set(images.named_files(Path(project)))])
    _rename_images(images, stacks, Path(project))
    images.digest.update(pickle.dumps((version(), "project", placed, ctf, device, images.pixels)))
    job = _imaging.Projecting(images.digest.hexdigest(), device, placed)
    if scheduler is None:
        _imaging.plan_for(int(images.sizes.min()), device).prepare("project")
    checkpoint = Checkpoint(star, job.name)
    with Runner(scheduler, poll) as runner:
        state = _fill(images, stacks, job, runner, checkpoint, progress)
    for size, stack in stacks.items():
        stack.finish(float(images.pixels[images.sizes == size][0]), state[str(size)])
    if picture:
        _picture.draw_images(Path(picture), next(iter(stacks.values())).first_images(18))
    images.star.write(star)
    checkpoint.path.unlink(missing_ok=True)
    return outputs
