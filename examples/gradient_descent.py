"""Recovers a volume from noisy projections at known angles, by gradient descent on its coefficients."""

import ballharm
import ballharm.torch
import numpy as np
import torch

SIZE, VIEWS = 16, 24
torch.manual_seed(0)
rng = np.random.default_rng(0)
plan = ballharm.Plan(SIZE, dtype="float32", bandlimit=18)
rotations = ballharm.matrix_from_euler(
    rng.uniform(0, 2 * np.pi, VIEWS), np.arccos(rng.uniform(-1, 1, VIEWS)), 0
)


def project(coefficients: torch.Tensor) -> torch.Tensor:
    return ballharm.torch.project(plan, ballharm.torch.synthesize(plan, coefficients), rotations)


grid = torch.cartesian_prod(*[torch.arange(SIZE) - SIZE // 2] * 3).reshape(SIZE, SIZE, SIZE, 1, 3)
beads = torch.tensor([[3, 0, 0], [-1, 2, 1], [0, -2, -2]])
truth = torch.exp(-((grid - beads) ** 2).sum(-1) / 5).sum(-1)
images = project(ballharm.torch.analyze(plan, truth)) + 0.05 * torch.randn(VIEWS, SIZE, SIZE)

estimate = torch.zeros(len(plan), requires_grad=True)
optimizer = torch.optim.SGD([estimate], lr=0.05 / VIEWS, momentum=0.7)
for _ in range(40):
    optimizer.zero_grad()
    ((project(estimate) - images) ** 2).sum().backward()
    optimizer.step()

volume = ballharm.torch.synthesize(plan, estimate.detach())
print(f"the relative error of the volume is {(volume - truth).norm() / truth.norm():.3f}")
