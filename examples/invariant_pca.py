"""Tells conformations apart by PCA, though every volume is turned at random, and without aligning any.

Kam's matrices do not change under rotation, so they serve as the features.
"""

import ballharm
import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

SIZE, COUNT = 24, 60
rng = np.random.default_rng(0)
axis = np.arange(SIZE) - SIZE // 2
grid = np.stack(np.meshgrid(axis, axis, axis, indexing="ij"), axis=-1)


def hinge(angle: float) -> NDArray[np.float64]:
    """Three beads whose arms meet at an angle, in a random pose and with noise."""
    beads = Rotation.random(random_state=rng).apply(
        6 * np.array([[0, 0, 0], [1, 0, 0], [np.cos(angle), np.sin(angle), 0]])
    )
    density = sum(np.exp(-((grid - bead) ** 2).sum(axis=-1) / 5) for bead in beads)
    return np.asarray(density + rng.normal(scale=0.05, size=grid.shape[:3]))


angles = np.radians(rng.uniform(70, 130, COUNT))
plan = ballharm.Plan(SIZE, dtype="float32", bandlimit=20)
matrices = plan.kam(plan.analyze([hinge(angle) for angle in angles]))
features = np.concatenate([matrix.reshape(COUNT, -1) for matrix in matrices], axis=1)

scores, strengths, _ = np.linalg.svd(features - features.mean(axis=0), full_matrices=False)
print(f"the first component holds {strengths[0] ** 2 / (strengths**2).sum():.0%} of the variance")
print(f"its correlation with the hinge angle is {abs(np.corrcoef(scores[:, 0], angles)[0, 1]):.3f}")
