"""Reproduces Table 1 of Kileel, Marshall, Mickelin and Singer, as Markdown beside the paper's figures.

    table1.py FOLDER [N ...]    which holds the paper's volume as spike_32.npy, spike_48.npy and spike_56.npy

The reference is the definition, summed with SciPy. The exit status is 1 if an l1-linf error passes its eps.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ballharm
import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

TOLERANCES = 1e-4, 1e-7, 1e-10, 1e-14
PAPER = {  # the l1-linf errors of B and of B*
    32: ((1.1e-6, 3.4e-7), (8.8e-10, 7.3e-10), (1.5e-15, 9.7e-16), (9.2e-17, 1.6e-16)),
    48: ((3.1e-7, 1.4e-7), (3.9e-9, 9.2e-10), (1.7e-13, 2.6e-14), (8.8e-15, 3.4e-15)),
    56: ((1.5e-7, 1.0e-7), (1.8e-9, 5.8e-10), (2.9e-13, 6.2e-14), (5.1e-14, 8.0e-15)),
}


def harmonics(max_l: int, x: NDArray[Any], y: NDArray[Any], z: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """For each l, Y_l^m at the points as [place of m, point]."""
    angles, angle_of = np.unique(np.arctan2(np.hypot(x, y), z), return_inverse=True)
    orders = np.array([(-1) ** place * ((place + 1) // 2) for place in range(2 * max_l + 1)])[:, None]
    azimuthal = np.exp(1j * orders * np.arctan2(y, x))
    parts = []
    for some in np.array_split(angles, 16):  # all l at once, by recurrence, and only |m| <= l is kept
        table = special.sph_legendre_p_all(max_l, max_l, some)[0]
        parts.append([table[l, orders[: 2 * l + 1, 0]] for l in range(max_l + 1)])
    for l, polar in enumerate(zip(*parts, strict=True)):
        yield np.hstack(polar)[:, angle_of] * azimuthal[: 2 * l + 1]


def by_definition(basis: ballharm.Basis, volume: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """B*f, and B of that. Voxels at one distance from the centre share their radial factor."""
    offsets = np.indices(volume.shape).reshape(3, -1) - basis.size // 2
    inside = np.flatnonzero((offsets**2).sum(axis=0) < basis.radius**2)
    squares, shell_of = np.unique((offsets[:, inside] ** 2).sum(axis=0), return_inverse=True)
    by_shell = sparse.csr_matrix((volume.ravel()[inside], (shell_of, np.arange(len(inside)))))
    coefficients, synthesis = np.zeros(len(basis), complex), np.zeros(volume.size, complex)
    for l, angular in enumerate(harmonics(basis.max_l, *offsets[:, inside])):
        at = np.flatnonzero(basis.l == l).reshape(-1, 2 * l + 1)
        radial = special.spherical_jn(l, basis.roots[at[:, :1]] * np.sqrt(squares) / basis.radius)
        radial *= basis.norms[at[:, :1]] * basis.radius**-1.5
        coefficients[at] = radial @ (by_shell @ angular.conj().T)
        synthesis[inside] += ((coefficients[at].T @ radial)[:, shell_of] * angular).sum(axis=0)
    return coefficients, synthesis.reshape(volume.shape)


def main() -> int:
    print("| N | eps | B | paper | B* | paper | B, relative l2 | B*, relative l2 |\n" + "|---" * 8 + "|")
    misses = 0
    for size in map(int, sys.argv[2:] or PAPER):
        volume = np.load(Path(sys.argv[1]) / f"spike_{size}.npy").astype(float)
        volume /= np.abs(volume).max()
        coefficients, synthesis = by_definition(ballharm.Basis(size), volume)
        for eps, paper in zip(TOLERANCES, PAPER[size], strict=True):
            plan = ballharm.Plan(size, eps, basis="complex")
            errors = plan.synthesize(coefficients) - synthesis, plan.analyze(volume) - coefficients
            worst = [
                np.abs(e).max() / np.abs(x).sum() for e, x in zip(errors, (coefficients, volume), strict=True)
            ]
            relative = [
                np.linalg.norm(e) / np.linalg.norm(x)
                for e, x in zip(errors, (synthesis, coefficients), strict=True)
            ]
            cells = worst[0], paper[0], worst[1], paper[1], *relative
            print(f"| {size} | {eps:.0e} | " + " | ".join(f"{cell:.1e}" for cell in cells) + " |", flush=True)
            misses += not np.max(worst) <= eps
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
