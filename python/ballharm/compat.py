"""A stand-in for fle_3d's class: ``from ballharm.compat import FLEBasis3D``. See docs/fle3d.md."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import as_array
from ._fle_steps import Steps
from .basis import Basis
from .plan import Plan

_HIGHEST_ROOT_PER_VOXEL = (6 * math.pi**2) ** (1 / 3)


def _count_below(roots: NDArray[np.float64], bandlimit: float) -> int:
    """fle_3d's bandlimit is 2 / pi times the root, and a root that ties with it is out."""
    return int(np.searchsorted(roots, math.pi * bandlimit / 2 * (1 - 1e-13)))


def _leading_functions(count: int, bandlimit: float | None, max_l: int | None) -> Basis:
    """A basis that has the first ``count`` functions, or all those up to the bandlimit."""
    ceiling = max(math.pi * bandlimit / 2, math.pi) if bandlimit else math.inf
    top = (4.5 * math.pi * count) ** (1 / 3) + 3  # by Weyl's law
    while True:
        limit = min(top, ceiling)
        basis = Basis(2 * math.ceil(limit / _HIGHEST_ROOT_PER_VOXEL), bandlimit=limit, max_l=max_l)
        if len(basis) >= count or limit == ceiling:
            return basis
        top *= 1.25


class FLEBasis3D(Steps):
    """Ball harmonics with fle_3d's arguments, names and count of functions, computed by ballharm."""

    def __init__(
        self,
        N: int,
        bandlimit: float | None,
        eps: float,
        expand_eps: float = 1e-4,
        expand_alpha: float = 0.5,
        expand_rel_tol: float = 1e-2,
        maxitr: int | None = None,
        maxfun: int | None = None,
        max_l: int | None = None,
        mode: str = "complex",
        force_real: bool = False,
        sph_harm_solver: str = "nvidia_torch",
        reduce_memory: bool = True,
    ) -> None:
        self.N, self.bandlimit, self.eps, self.mode, self.force_real = N, bandlimit, eps, mode, force_real
        self.expand_eps, self.expand_alpha, self.expand_rel_tol = expand_eps, expand_alpha, expand_rel_tol
        self.maxitr = maxitr or 100
        self.R = (N + 1) // 2
        self.h = self.R**-1.5
        self.N2, self.reduce_memory = 2 * self.R, reduce_memory

        if max_l is not None and max_l < 1:
            raise ValueError(f"max_l is {max_l}: it is exclusive here, and so at least 1")
        top_l = None if max_l is None else max_l - 1
        count = maxfun or int(math.pi * (2 * self.R) ** 3 / 6)
        ours = _leading_functions(count, bandlimit, top_l)
        if bandlimit:
            count = min(count, _count_below(ours.roots, bandlimit)) - 1
        if count > 0 and ours.m[count - 1] < 0:
            count -= 1
        self.ne = max(count, 1)
        self.ks, self.ls, self.ms = (
            labels[: self.ne].astype(np.int64) for labels in (ours.k, ours.l, ours.m)
        )
        self.lmds, self.cs = ours.roots[: self.ne].copy(), ours.norms[: self.ne].copy()
        self.mds = 2 * np.abs(self.ms) - (self.ms < 0)
        self.kmax, self.lmax, self.mmax = int(self.ks.max()), int(self.ls.max()), int(np.abs(self.ms).max())

        # fle_3d allows roots past the largest bandlimit. Its voxels on a finer grid of zeros reach those.
        self._step = math.ceil(self.lmds[-1] / (_HIGHEST_ROOT_PER_VOXEL * self.R))
        size = N if self._step == 1 else 2 * self.R * self._step
        first = size // 2 - N // 2 * self._step
        self._voxels = (slice(first, first + N * self._step, self._step),) * 3
        self._plan = Plan(
            size,
            min(max(eps / self._step**1.5, 1e-14), 0.1),
            basis=mode,
            bandlimit=self.lmds[-1],
            max_l=top_l,
            prepare=(),
        )

    @cached_property
    def idlm_list(self) -> list[list[list[int]]]:
        """``idlm_list[l][md]``: the indices with that l and m, by increasing k."""
        lists: list[list[list[int]]] = [[[] for _ in range(2 * self.lmax + 1)] for _ in range(self.lmax + 1)]
        for index, (l, md) in enumerate(zip(self.ls.tolist(), self.mds.tolist(), strict=True)):
            lists[l][md].append(index)
        return lists

    def evaluate_t(self, f: ArrayLike) -> NDArray[np.complex128]:
        """B*, on N**3 values in any shape."""
        volume = as_array(f)
        if volume.size != self.N**3:
            raise ValueError(f"the volume has shape {volume.shape}: expected {self.N}**3 values")
        volume = volume.reshape((self.N,) * 3)
        if self._step > 1:
            finer = np.zeros((self._plan.size,) * 3, np.result_type(volume, float))
            finer[self._voxels] = volume * self._step**1.5
            volume = finer
        return np.asarray(self._plan.analyze(volume)[: self.ne], np.complex128)

    def evaluate(self, a: ArrayLike) -> NDArray[Any]:
        """B. The result is float64 under ``force_real``, and otherwise complex128."""
        whole_runs = np.pad(self._coefficients(a), (0, len(self._plan) - self.ne))
        volume = self._plan.synthesize(whole_runs)[self._voxels] * self._step**1.5
        return np.ascontiguousarray(volume.real) if self.force_real else np.asarray(volume, np.complex128)

    def expand(self, f: ArrayLike, solver: str = "CG", toltype: str = "l1linf") -> NDArray[np.complex128]:
        """Solves B*Ba = B*f to the relative residual ``expand_rel_tol``, in at most ``maxitr`` steps.

        The library's own solver works on whole runs, and this basis may stop inside one.
        """
        if solver.lower() not in ("cg", "richardson"):
            raise ValueError(f"solver is {solver!r}: use 'CG' or 'richardson'")
        residual = self.evaluate_t(f)
        a, direction, square = np.zeros_like(residual), residual.copy(), np.vdot(residual, residual).real
        enough = self.expand_rel_tol**2 * square
        for _ in range(self.maxitr):
            if square <= enough:
                break
            image = self.evaluate_t(self.evaluate(direction))
            length = square / np.vdot(direction, image).real
            a += length * direction
            residual -= length * image
            before, square = square, np.vdot(residual, residual).real
            direction = residual + square / before * direction
        return a

    def lowpass(self, a: NDArray[Any], bandlimit: float) -> NDArray[Any]:
        """Zeroes ``a`` in place from the last function strictly below the bandlimit on, and returns it."""
        a[max(_count_below(self.lmds, bandlimit) - 1, 0) :] = 0
        return a

    def create_denseB(self, numthread: int = 1) -> NDArray[Any]:
        """B as an N**3 x ne matrix, by the definition. It is real in the real mode."""
        voxels = np.arange(self._plan.size**3).reshape((self._plan.size,) * 3)[self._voxels]
        matrix = self._plan.direct_matrix(voxels, np.arange(self.ne))
        matrix *= self._step**1.5
        return matrix
