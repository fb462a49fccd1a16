"""Low-passes a map, turns it and buries it in noise, aligns it again, and plots each step.

python lowpass_and_align.py MAP.npy PICTURE.png        (`ballharm phantom MAP.npy --size 48` makes a map)
"""

import sys

import ballharm
import numpy as np
from matplotlib import pyplot

volume = np.load(sys.argv[1])
plan = ballharm.Plan(len(volume), dtype="float32")
reference = plan.analyze(volume)
smooth = plan.lowpass(reference, plan.bandlimit / 3, edge=plan.bandlimit / 8)

rotation = ballharm.matrix_from_euler(*np.radians([40, 65, -110]))
noise = np.random.default_rng(0).normal(scale=2 * volume.std(), size=volume.shape)
moving = plan.analyze(plan.synthesize(plan.rotate(reference, rotation)) + noise)

found = plan.align(moving, reference)
missed = np.degrees(ballharm.euler_from_matrix(found.matrix @ rotation)[1])
print(f"correlation {found.correlation:.3f}, next best {found.rival:.3f}, axis off by {missed:.2f} degrees")
aligned = plan.lowpass(plan.rotate(moving, found.matrix), plan.bandlimit / 3, edge=plan.bandlimit / 8)

steps = {
    "map": reference,
    "low-passed": smooth,
    "rotated, with noise": moving,
    "aligned, low-passed": aligned,
}
figure, panels = pyplot.subplots(1, len(steps), figsize=(12, 3.3), layout="constrained")
for panel, (title, coefficients) in zip(panels, steps.items(), strict=True):
    panel.imshow(plan.synthesize(coefficients).sum(axis=2).T, origin="lower", cmap="gray")
    panel.set(title=title, xticks=[], yticks=[])
figure.savefig(sys.argv[2])
