"""Times alignment, fitting and moving alternately with an analysis, in single precision.

    pose_speed.py MAP.npy      a map of 64 voxels; `ballharm phantom MAP.npy --size 64` makes one

A batch has 32 noisy particles with a wedge. The large pair is the map resampled to 256, at a quarter of
Nyquist. Every fit includes the preparation of its reference.
"""

import sys

import ballharm
import numpy as np
from compare import Tasks, best_times
from fitting import posed, spoilt
from scipy.spatial.transform import Rotation


def report(title: str, tasks: Tasks, count: int) -> None:
    seconds = {name: own[""] / count for name, own in best_times(tasks, 5).items()}
    for name, own in seconds.items():
        print(f"{title}: {name} {1e3 * own:.1f} ms, {own / seconds['analysis']:.1f} analyses", flush=True)


def main() -> None:
    volume, rng = np.load(sys.argv[1]).astype(np.float32), np.random.default_rng(0)
    rotations, shifts = Rotation.random(32, random_state=rng), rng.uniform(-4, 4, (32, 3))
    deviation, plan = np.sqrt(10 * volume.var()), ballharm.Plan(len(volume), dtype="float32")
    particles = spoilt(posed(volume, rotations, shifts), deviation, rng)
    centred = plan.analyze(spoilt(posed(volume, rotations, 0 * shifts), deviation, rng) - 3 * deviation)
    reference = plan.analyze(volume)
    batch: Tasks = {
        ("analysis", ""): lambda: plan.analyze(particles),
        ("align", ""): lambda: plan.align(centred, reference),
        ("fit", ""): lambda: plan.fit(particles, volume, wedge=(-60, 60)),
        ("move", ""): lambda: plan.move(particles, rotations, shifts),
    }
    report("batch", batch, 32)
    large = ballharm.Plan(256, dtype="float32")
    moving, fixed = (ballharm.resample(v, size=256) for v in (particles[0], volume))
    pair: Tasks = {
        ("analysis", ""): lambda: large.analyze(moving),
        ("fit", ""): lambda: large.fit(moving, fixed, bandlimit=large.bandlimit / 4),
    }
    report("large pair", pair, 1)


if __name__ == "__main__":
    main()
