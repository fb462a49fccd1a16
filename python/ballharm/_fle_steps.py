"""fle_3d's separate steps, on its nodes and in its layouts. ``compat.FLEBasis3D`` has these methods."""

import math
import sys
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from numpy.typing import ArrayLike, NDArray

from ._arrays import as_array
from .plan import Plan

_STENCIL = 32


def _through_all(nodes: NDArray[np.float64], targets: NDArray[np.float64]) -> NDArray[np.float64]:
    """Polynomial interpolation from Chebyshev nodes, as a matrix [target, node]."""
    to_series = chebvander(nodes, len(nodes) - 1).T * 2 / len(nodes)
    to_series[0] /= 2
    return np.asarray(chebvander(targets, len(nodes) - 1) @ to_series)


def _through_nearest(nodes: NDArray[np.float64], targets: NDArray[np.float64]) -> NDArray[np.float64]:
    """Likewise, by Lagrange's formula on the nodes around each target."""
    rows, others = np.zeros((len(targets), len(nodes))), ~np.eye(_STENCIL, dtype=bool)
    firsts = np.clip(np.searchsorted(nodes, targets) - _STENCIL // 2, 0, len(nodes) - _STENCIL)
    for row, target, first in zip(rows, targets, firsts, strict=True):
        near = nodes[first : first + _STENCIL]
        factors = np.divide(target - near, near[:, None] - near, out=np.ones(others.shape), where=others)
        row[first : first + _STENCIL] = factors.prod(1)
    return rows


def _like(given: Any, array: NDArray[Any]) -> Any:
    """A tensor if one was given."""
    torch = sys.modules.get("torch")
    return torch.from_numpy(array) if torch and isinstance(given, torch.Tensor) else array


def _outside(size: int, radius: int) -> NDArray[np.bool_]:
    squares = (np.arange(size) - size // 2) ** 2
    return np.asarray(squares[:, None, None] + squares[:, None] + squares > radius**2)


class _Ball(NamedTuple):
    plan: Plan
    radii: NDArray[np.float64]
    """Of fle_3d's shells, in this ball's unit."""
    voxels: tuple[slice, ...]
    """Where the N2**3 voxels lie in the plan's box."""


class Steps:
    N: int
    N2: int
    R: int
    h: float
    eps: float
    reduce_memory: bool
    ne: int
    lmax: int
    ls: NDArray[np.int64]
    mds: NDArray[np.int64]
    ks: NDArray[np.int64]
    lmds: NDArray[np.float64]
    cs: NDArray[np.float64]
    _step: int

    @cached_property
    def idx(self) -> NDArray[np.bool_]:
        """The voxels outside the ball. Those on its surface are not."""
        return _outside(self.N, self.R)

    @cached_property
    def n_radial(self) -> int:
        """The number of shells, by the paper's bound."""
        growth = (math.sqrt(3) * math.pi / 16) ** (2 / 3) * (self.N2 + 1)
        allowed = self.eps / (4 * math.pi**2 * 1.5**0.25 * (3 + math.pi / 2 * math.log(5.3 * self.N2)))
        count = 1
        while count * math.log(growth) - math.lgamma(count + 1) >= math.log(allowed * math.sqrt(4 * math.pi)):
            count += 1
        return math.ceil(0.65 * count) if self.reduce_memory else count

    def _coefficients(self, a: ArrayLike) -> NDArray[Any]:
        values = as_array(a).ravel()
        if len(values) != self.ne:
            raise ValueError(f"there are {len(values)} coefficients: expected {self.ne}")
        return values

    def _volume(self, f: ArrayLike) -> NDArray[Any]:
        values = as_array(f)
        if values.size != self.N2**3:
            raise ValueError(
                f"the volume has shape {values.shape}: expected N2**3 = {self.N2}**3 values, for which "
                "an odd volume gets a leading zero on each axis"
            )
        return values.reshape((self.N2,) * 3)

    @property
    def _shape(self) -> tuple[int, int, int]:
        return self.n_radial, self.lmax + 1, 2 * self.lmax + 1

    def _shells(self, b: ArrayLike) -> NDArray[Any]:
        """Any more along l and md are ignored."""
        values, (radii, degrees, orders) = as_array(b), self._shape
        needed = values[:, :degrees, :orders] if values.ndim == 3 else values
        if needed.shape != self._shape:
            raise ValueError(
                f"the shells have shape {values.shape}: expected ({radii}, {degrees} or more, "
                f"{orders} or more)"
            )
        return needed

    @property
    def _filled(self) -> NDArray[np.bool_]:
        """The [l, md] with |m| up to l, which in turn are a plan's shell."""
        return np.asarray(np.arange(2 * self.lmax + 1) <= 2 * np.arange(self.lmax + 1)[:, None])

    @cached_property
    def _ball(self) -> _Ball:
        """fle_3d counts the voxels on the ball's surface, so its shells are those of a ball a hair wider."""
        return self._ball_to(1)

    @cached_property
    def _cube(self) -> _Ball:
        return self._ball_to(3)

    def _ball_to(self, square: int) -> _Ball:
        """The one that holds every voxel up to this squared distance, in units of R."""
        half = self.R * self._step
        radius = math.sqrt(square * half**2 + 0.5)
        middle = math.floor(radius)
        top = self.lmds[-1] * radius / half
        plan = Plan(
            2 * middle + 1,
            min(max(self.eps, 1e-14), 0.1),
            basis="complex",
            bandlimit=top,
            max_l=self.lmax,
            radius=radius,
            prepare=(),
        )
        radii = self.lmds[0] + (self.lmds[-1] - self.lmds[0]) * (chebpts1(self.n_radial) + 1) / 2
        return _Ball(plan, radii * radius / half, (slice(middle - half, middle + half, self._step),) * 3)

    def step1(self, f: ArrayLike) -> NDArray[Any]:
        """Takes N2**3 values. The result is only for ``step2``, which does the work of both."""
        return self._volume(f).flatten()

    def step2(self, z: ArrayLike) -> NDArray[np.complex128]:
        """beta_lm(rho_q) in the complex basis, as [q, l, md]. The sums run over the whole cube."""
        values, b = self._volume(z), np.zeros(self._shape, complex)
        plan, radii, voxels = self._cube if values[_outside(self.N2, self.R)].any() else self._ball
        volume = np.zeros((plan.size,) * 3, np.result_type(values, float))
        volume[voxels] = values
        b[:, self._filled] = plan.shells(volume, radii=radii)
        return b

    def step2_H(self, b: ArrayLike) -> NDArray[np.complex128]:
        """The result is only for ``step1_H``."""
        plan, radii, voxels = self._ball
        return np.ravel(plan.shells_adjoint(self._shells(b)[:, self._filled], radii=radii)[voxels])

    def step1_H(self, z: ArrayLike) -> NDArray[np.complex128]:
        """After ``step2_H``, the adjoint of the first two steps, as N2**3 values, 0 outside the ball."""
        return self._volume(z).astype(complex).ravel()

    @cached_property
    def _interpolation(self) -> list[NDArray[np.float64]]:
        """For each l, the matrix [k, q] from the Chebyshev nodes to the roots, times the norms."""
        runs, low, half = np.flatnonzero(self.mds == 0), self.lmds[0], (self.lmds[-1] - self.lmds[0]) / 2
        nodes, targets = chebpts1(self.n_radial), (self.lmds[runs] - low) / (half or 1) - 1
        rows = _through_all(nodes, targets)
        if not self.reduce_memory and len(nodes) > _STENCIL:
            # As fle_3d does, if that is accurate for the fastest wave that shells can hold.
            local = _through_nearest(nodes, targets)
            if abs((local - rows) @ np.exp(1j * half * nodes)).max() < self.eps / 10:
                rows = local
        rows *= self.cs[runs, None]
        return [rows[self.ls[runs] == l] for l in range(self.lmax + 1)]

    def step3(self, b: ArrayLike) -> NDArray[np.complex128]:
        """Interpolates to the roots and multiplies by the norms. Times ``h``, that gives the coefficients."""
        shells, padded = self._shells(b), np.zeros((self.ks.max(), *self._shape[1:]), complex)
        for l, matrix in enumerate(self._interpolation):
            padded[: len(matrix), l] = matrix @ shells[:, l]
        return padded[self.ks - 1, self.ls, self.mds]

    def step3_H(self, a: ArrayLike) -> NDArray[np.complex128]:
        """``h`` times the adjoint of ``step3``."""
        b, padded = np.empty(self._shape, complex), np.zeros((self.ks.max(), *self._shape[1:]), complex)
        padded[self.ks - 1, self.ls, self.mds] = self.h * self._coefficients(a)
        for l, matrix in enumerate(self._interpolation):
            b[:, l] = matrix.T @ padded[: len(matrix), l]
        return b

    def torch_reshape_order_t(self, b: Any) -> Any:
        """A real function's m = 0, 1, 2, ... on the last axis, as m = 0, -1, 1, -2, 2, ..."""
        half = as_array(b)
        orders = np.arange(1, 2 * half.shape[-1]) // 2
        whole = half[..., orders].astype(complex)
        whole[..., 1::2] = (-1) ** orders[1::2] * whole[..., 1::2].conj()
        return _like(b, whole)

    def torch_reshape_order(self, b: Any) -> tuple[Any, Any]:
        """The way back, for any function: such arrays for its real and its imaginary part."""
        whole = as_array(b, complex)
        orders = np.arange((whole.shape[-1] + 1) // 2)
        plus, mirrored = whole[..., ::2], (-1) ** orders * whole[..., np.maximum(2 * orders - 1, 0)].conj()
        return _like(b, (plus + mirrored) / 2), _like(b, (plus - mirrored) / 2j)
