"""Ball harmonics as a basis of ASPIRE's, for its estimators. See docs/reconstruction.md."""

from typing import Any

import numpy as np
from aspire.basis import Basis, Coef
from aspire.volume import Volume
from numpy.typing import DTypeLike, NDArray

from .plan import Plan

__all__ = ["BallBasis3D"]


class BallBasis3D(Basis):
    """The real basis for volumes of ``size`` voxels a side, where ASPIRE's FFBBasis3D would stand.

    ``options``, such as ``eps`` and ``bandlimit``, are those of ``ballharm.Plan``. ``plan`` has the labels.
    """

    def __init__(
        self, size: int | tuple[int, int, int], dtype: DTypeLike = np.float32, **options: Any
    ) -> None:
        sides = np.broadcast_to(size, 3).tolist()
        if len(set(sides)) > 1:
            raise ValueError(f"size is {size}: the volumes must be cubes")
        self.plan = Plan(sides[0], dtype=dtype, basis="real", axes="zyx", **options)
        super().__init__(tuple(sides), self.plan.max_l, dtype)

    def _build(self) -> None:
        self.count = len(self.plan)

    def _evaluate(self, coefficients: NDArray[Any]) -> Any:
        return self.plan.synthesize(coefficients)

    def _evaluate_t(self, volumes: NDArray[Any]) -> Any:
        return self.plan.analyze(volumes)

    def expand(self, x: Any, tol: float | None = None, atol: float = 0) -> Any:
        """The least-squares coefficients of volumes ``x``, to a residual of ``tol``. ``atol`` is unused."""
        values, pixel_size = (x.asnumpy(), x.pixel_size) if isinstance(x, Volume) else (x, None)
        return Coef(self, self.plan.expand(values, tol or 1e-6), pixel_size=pixel_size)
