"""A few particles of any kind, from their files to volumes and weights."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._views import Ctf
from ..plan import Plan
from ..tilts import weights_from_squares
from . import _volumes
from ._particles import Grid, Particles
from ._tilts import Tilts


@dataclass(frozen=True)
class Volumes:
    values: NDArray[np.float32]
    weights: NDArray[np.float32] | None
    premultiplied: bool
    unreadable: NDArray[np.bool_]


class Chunk:
    """Rows that share a grid."""

    def __init__(
        self, particles: Particles, rows: NDArray[np.intp], poses: NDArray[Any], starts: Any = None
    ) -> None:
        self.grid: Grid = particles.grids[particles.grid_of[rows[0]]]
        self.half, self.poses = int(particles.halves[rows[0]]), poses[rows]
        self.starts = None if starts is None else starts[rows]
        """The matrices of their priors."""
        self.tilts = particles.stacks.tilts(rows) if particles.stacks else None
        self._images = [particles.images[row] for row in rows]
        self._ctfs = particles.ctfs and [particles.ctfs[row] for row in rows]
        self._has_squares = particles.has_squares
        self.is_faded = particles.has_squares or self.tilts is not None
        """RELION spreads the tilts of a pseudo-subtomogram linearly too."""

    def _read_weights(self, path: str) -> NDArray[np.float32]:
        stored = _volumes.read_ctf(path, self.grid.size)
        if not self.grid.premultiplied:
            return stored
        return weights_from_squares(stored if self._has_squares else stored**2)

    def _read_volumes(self) -> Volumes:
        size, unreadable = self.grid.size, np.zeros(len(self.poses), bool)
        volumes = np.zeros((len(self.poses), size, size, size), np.float32)
        weights, read_weights = (
            np.zeros_like(volumes) if self._ctfs else None,
            functools.lru_cache(1)(self._read_weights),
        )
        for i, path in enumerate(self._images):
            try:
                if self._ctfs and weights is not None:
                    weights[i] = read_weights(self._ctfs[i])
                volumes[i] = _volumes.read(path).values.reshape(size, size, size)
            except ValueError:
                unreadable[i] = True
        return Volumes(volumes, weights, self.grid.premultiplied, unreadable)

    def _insert(self, plan: Plan, tilts: Tilts) -> Volumes:
        size, unreadable = self.grid.size, np.zeros(len(self.poses), bool)
        images = np.zeros((*tilts.visible.shape, size, size), np.float32)
        for i, (path, count) in enumerate(zip(self._images, tilts.counts, strict=True)):
            try:
                _volumes.look_at(path, values=images[i, :count])
            except ValueError:
                unreadable[i] = True
        # What rounding leaves of a constant image would be normalised into a particle.
        is_blank = images.min((2, 3)) == images.max((2, 3))
        ctf = Ctf(
            self.grid.voxel, **tilts.ctf, correction="premultiplied" if self.grid.premultiplied else None
        )
        volumes, weights = plan.insert_tilts(
            images, tilts.matrices, ctf, tilts.doses, tilts.visible & ~is_blank
        )
        return Volumes(volumes, weights, False, unreadable)

    def read(self, plan: Plan) -> Volumes:
        return self._insert(plan, self.tilts) if self.tilts else self._read_volumes()
