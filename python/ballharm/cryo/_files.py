"""Looking at the headers of all the particles' files before any work."""

import functools
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _volumes

_Header = tuple[int, int, float]
"""The box, the sections of a stack, and the voxel size."""


def _volume(path: str) -> _Header:
    box, voxel = _volumes.look_at(path, needs_grid=True)
    if box != (max(box[0], 4),) * 3:
        raise ValueError(
            f"{path} has {box[2]} x {box[1]} x {box[0]} voxels, and so is not a cube of 4 to 1280"
        )
    if max(voxel) > 1.01 * min(voxel) > 0:
        raise ValueError(
            f"{path} has voxels of {voxel[2]:g} x {voxel[1]:g} x {voxel[0]:g} A, which are no cubes"
        )
    return box[0], box[0], voxel[0]


def _stack(path: str) -> _Header:
    (sections, rows, columns), pixel = _volumes.look_at_stack(path)
    if rows != columns or rows < 4:
        raise ValueError(f"{path} has images of {columns} x {rows} pixels, and so not squares of 4 to 1280")
    return rows, sections, pixel


class Files:
    """All that is wrong is gathered in ``problems``, by row. ``note`` is told of each file that is sound."""

    def __init__(self, images: list[str], are_stacks: bool, note: Callable[[str], None]) -> None:
        self._images, self._note = images, note
        self.problems: list[tuple[int, str]] = []
        look, headers = self._once(_stack if are_stacks else _volume), np.zeros((len(images), 3))
        for row, path in enumerate(images):
            try:
                headers[row] = look(path)
            except ValueError as error:
                self.problems.append((row, str(error)))
        self.sizes, self.sections = headers[:, :2].T.astype(np.int64)
        self.voxels = headers[:, 2]

    def _once(self, look: Callable[[str], Any]) -> Any:
        @functools.lru_cache(1024)
        def noted(path: str) -> Any:
            found = look(path)
            self._note(path)
            return found

        return noted

    def check_sizes(self, expected: NDArray[np.float64] | None, groups: NDArray[np.float64]) -> None:
        """Without ``expected``, each optics group's most common box is the right one."""
        if expected is None:
            counts = Counter(
                zip(groups[self.sizes > 0].tolist(), self.sizes[self.sizes > 0].tolist(), strict=True)
            )
            usual = dict(pair for pair, _ in reversed(counts.most_common()))
            expected = np.array([usual.get(group, 0) for group in groups.tolist()])
        for row in np.flatnonzero((self.sizes > 0) & (self.sizes != expected)).tolist():
            problem = (
                f"{self._images[row]} has a box of {self.sizes[row]}, and its optics group {expected[row]:g}"
            )
            self.problems.append((row, problem))
            self.sizes[row] = 0

    def check_ctfs(self, ctfs: list[str]) -> None:
        look = self._once(lambda path: _volumes.look_at(path)[0])
        for row, (path, size) in enumerate(zip(ctfs, self.sizes.tolist(), strict=True)):
            try:
                if size and (box := look(path)) not in _volumes.ctf_boxes(size):
                    raise ValueError(
                        f"{path} has {box[2]} x {box[1]} x {box[0]} voxels, and so is not a CTF for a box "
                        f"of {size}"
                    )
            except ValueError as error:
                self.problems.append((row, str(error)))
