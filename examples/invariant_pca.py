"""Tells conformations apart by PCA, though every volume is rotated at random, and without aligning any.

Kam's matrices do not change under rotation, so they serve as the features. Their mean is the covariance of
the volumes in all their orientations, so its eigenvectors are the eigenvolumes, which a file name saves.
"""

import sys

import ballharm
import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

SIZE, COUNT, KEPT = 24, 60, 100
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
volumes = np.array([hinge(angle) for angle in angles])
coefficients = plan.analyze(volumes)
matrices = plan.kam(coefficients)
features = np.concatenate([matrix.reshape(COUNT, -1) for matrix in matrices], axis=1)

scores, strengths, _ = np.linalg.svd(features - features.mean(axis=0), full_matrices=False)
print(f"the first component holds {strengths[0] ** 2 / (strengths**2).sum():.0%} of the variance")
print(f"its correlation with the hinge angle is {abs(np.corrcoef(scores[:, 0], angles)[0, 1]):.3f}")

# Each eigenvector over k gives 2l + 1 eigenvolumes, one for each m, that share a variance.
modes = []
for l, matrix in enumerate(matrices):
    variances, vectors = np.linalg.eigh(matrix.mean(axis=0) / (2 * l + 1))
    modes += [
        (v, l, m, vector) for v, vector in zip(variances, vectors.T, strict=True) for m in range(-l, l + 1)
    ]
modes.sort(key=lambda mode: -mode[0])
leading = np.zeros((KEPT, len(plan)))
for row, (_, l, m, vector) in zip(leading, modes, strict=False):
    row[(plan.l == l) & (plan.m == m)] = vector
eigenvolumes = plan.synthesize(leading)
if len(sys.argv) > 1:
    np.save(sys.argv[1], eigenvolumes)

kept = (np.tensordot(volumes, eigenvolumes, ([1, 2, 3], [1, 2, 3])) ** 2).sum() / (coefficients**2).sum()
print(f"the share of the power in {KEPT} eigenvolumes of {len(plan)} is {kept:.3f}")
