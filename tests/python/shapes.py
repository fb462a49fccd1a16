"""Shapes of exact Gaussians that are hard to fit, in voxels, with poses and errors. Arrays are [x, y, z]."""

import numpy as np
from molecules import draw
from scipy import fft
from scipy.spatial.transform import Rotation

SIZE = 48


def _ring(radius, height, spacing=1.0):
    angles = np.linspace(0, 2 * np.pi, int(2 * np.pi * radius / spacing) + 1, endpoint=False)
    return np.stack([radius * np.cos(angles), radius * np.sin(angles), np.full_like(angles, height)], axis=1)


# Only the last few beads of the first three break their symmetry.
_UNIT = [[13, 3.5, 2.5], [9.5, 2, 8], [14.5, 1, -4.5]]
SHAPES = {
    "cage": np.vstack([*(turn.apply(_UNIT) for turn in Rotation.create_group("I")), [[4, 8, 9.5]]]),
    "disc": np.vstack([*(_ring(r, 0, 2) for r in range(0, 15, 2)), [[9, 3, 3], [-2, 11, -3], [-2, 11, -4]]]),
    "rod": np.vstack([*(_ring(2, z, 2) for z in range(-14, 15, 2)), [[5, 0, 9], [5, 0, 10], [0, -5, -3]]]),
    "lump": np.random.default_rng(2).uniform(-1, 1, (40, 3)) * [10, 8, 6],
    "small": np.random.default_rng(3).uniform(-1, 1, (20, 3)) * [5.5, 4.5, 4],
}


def drawn(beads, size=SIZE):
    return draw(beads, size, 1.0, 1.3)


def poses(count, seed=0, longest=SIZE / 8):
    rng = np.random.default_rng(seed)
    turns, towards = Rotation.random(count, random_state=rng), Rotation.random(count, random_state=rng)
    return turns, towards.apply([longest, 0, 0]) * np.cbrt(rng.random((count, 1)))


def unposed(beads, turns, shifts, size=SIZE):
    """Volumes that the poses take to the beads."""
    return np.array([drawn(turn.inv().apply(beads - t), size) for turn, t in zip(turns, shifts, strict=True)])


def errors(found, turns, shifts):
    """In degrees and in voxels."""
    angles = (Rotation.from_matrix(found.matrix) * turns.inv()).magnitude()
    return np.degrees(angles), np.linalg.norm(found.shift - shifts, axis=-1)


def wedge(low, high, size=SIZE):
    """1 at the frequencies that some tilt about y, from low to high degrees, measures."""
    x, _, z = np.meshgrid(*[fft.fftfreq(size)] * 3, indexing="ij")
    tilt = np.degrees(np.arctan2(np.where(x < 0, -z, z), np.abs(x)))
    return (((low - 1e-6 <= tilt) & (tilt <= high + 1e-6)) | ((x == 0) & (z == 0))).astype(float)


def weighted(volumes, weights):
    return fft.ifftn(fft.fftn(volumes, axes=(-3, -2, -1)) * weights, axes=(-3, -2, -1)).real


def soft_ball(radius, centre=(0, 0, 0), size=SIZE):
    distance = np.linalg.norm(np.moveaxis(np.indices((size,) * 3), 0, -1) - size // 2 - centre, axis=-1)
    return (1 + np.cos(np.pi * np.clip((distance - radius) / 3, 0, 1))) / 2


def beside_a_neighbour(turns, shifts, brightness=3, distance=17):
    """The small shape, with a brighter likeness in another turn and on another side each time."""
    small, count = SHAPES["small"], len(shifts)
    likeness = small + np.random.default_rng(4).normal(scale=0.8, size=small.shape)
    others, sides = poses(count, seed=9)
    places = distance * sides / np.linalg.norm(sides, axis=1, keepdims=True)
    neighbours = [
        drawn(turn.inv().apply(other.apply(likeness) + place - t))
        for turn, t, other, place in zip(turns, shifts, others, places, strict=True)
    ]
    return unposed(small, turns, shifts) + brightness * np.array(neighbours)
