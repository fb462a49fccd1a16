"""Aligns a map that SciPy has rotated by seeded random rotations, clean and under heavy noise.

    alignment.py MAP.npy [TRIALS]

Every error is the angle to the true rotation, so landing on a peak of near-symmetry counts as a miss.
The exit status is 1 if one passes 0.5 degrees, or 2 degrees under noise of ten times the map's variance.
"""

import sys

import ballharm
import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation


def main() -> int:
    volume = np.load(sys.argv[1]).astype(float)
    rng, centre = np.random.default_rng(0), np.full(3, len(volume) // 2)
    rotations = Rotation.random(int(sys.argv[2]) if len(sys.argv) > 2 else 50, random_state=rng)
    rotated = np.array(
        [ndimage.affine_transform(volume, q.T, centre - q.T @ centre) for q in rotations.as_matrix()]
    )
    plan = ballharm.Plan(len(volume), dtype="float32")
    misses = 0
    for name, variance, limit in ("clean", 0, 0.5), ("noisy", 10, 2):
        noisy = rotated + rng.normal(scale=np.sqrt(variance * volume.var()), size=rotated.shape)
        found = plan.align(plan.analyze(noisy), plan.analyze(volume))
        errors = np.degrees((Rotation.from_matrix(found.matrix) * rotations).magnitude())
        lead = found.correlation - found.rival
        misses += int((errors > limit).sum())
        print(
            f"{name}: median {np.median(errors):.4f} and worst {errors.max():.4f} degrees, "
            f"{(errors > limit).sum()} misses; correlation {found.correlation.mean():.4f}, "
            f"rival {found.rival.mean():.4f}, least lead {lead.min():.4f}"
        )
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
