"""Shells beta_lm(rho), between volumes and coefficients. ``Plan`` has these methods."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import as_array, place_of
from ._engine import Batch, Engine
from ._native import check, library
from ._settings import Settings
from .context import Handle


class Shells(Engine):
    def _set_up(self, settings: Settings) -> None:
        super()._set_up(settings)
        self._latest_set: tuple[Handle, bytes, Handle] | None = None

    def close(self) -> None:
        self._latest_set = None
        super().close()

    def _shell_set(self, radii: ArrayLike, queue: Any) -> tuple[Handle, int]:
        """The C set for these radii, and their number. The latest is kept for the next call."""
        rho = as_array(radii)
        if rho.dtype.kind not in "iuf" or rho.ndim != 1:
            raise ValueError(f"radii are {rho.dtype} of shape {rho.shape}: expected a list of real numbers")
        rho, owner = np.require(rho, np.float64, ("C", "A")), self._handles(queue)[1]
        with owner as plan:
            latest = self._latest_set
            if latest is None or latest[:2] != (owner, rho.tobytes()):
                latest = self._latest_set = None
                made = Handle(
                    lambda out: library.bh_shell_set_create(plan, len(rho), rho.ctypes.data, out),
                    library.bh_shell_set_destroy,
                    owner,
                )
                latest = self._latest_set = owner, rho.tobytes(), made
            return latest[2], len(rho)

    def _layout(self, data: Any, radii: ArrayLike | None) -> tuple[Handle | None, tuple[int, int]]:
        """The set, if there is one, and the shape of an item."""
        queue = place_of(data).queue
        held, count = (
            (None, self._describe("transform", queue).shells)
            if radii is None
            else self._shell_set(radii, queue)
        )
        return held, (count, (self.max_l + 1) ** 2)

    def _shells(self, shells: Any, item: tuple[int, int]) -> Batch:
        return self._batch("the array of shells", shells, item, self.basis == "complex")

    @property
    def shell_radii(self) -> NDArray[np.float64]:
        """The rising radii rho of the plan's own shells."""
        radii = np.empty(self._describe("transform").shells)
        with self._locked("transform") as plan:
            check(library.bh_shell_radii(plan, radii.ctypes.data))
        return radii

    def shells(self, volume: Any, out: Any = None, *, radii: ArrayLike | None = None) -> Any:
        """From ``volume``, (..., N, N, N), to beta_lm(rho), (..., shell, (max_l + 1)**2).

        (l, m) lies at l**2 + 2 abs(m) - (m < 0). ``radii`` are up to 4096 values from 0 to the bandlimit, in
        the unit of a root, and ``shell_radii`` by default.
        """
        batch, (held, item) = self._volumes(volume), self._layout(volume, radii)
        return self._run("shells_at" if held else "shells", "transform", batch, item, out, handle=held)

    def shells_adjoint(self, shells: Any, out: Any = None, *, radii: ArrayLike | None = None) -> Any:
        """The adjoint of that method, not its inverse: from ``shells`` at ``radii`` to (..., N, N, N)."""
        held, item = self._layout(shells, radii)
        name, preparation = ("shells_at_adjoint", "transform") if held else ("shells_adjoint", "shells")
        return self._run(name, preparation, self._shells(shells, item), (self.size,) * 3, out, handle=held)

    def from_shells(self, shells: Any, out: Any = None) -> Any:
        """From the plan's own ``shells`` to coefficients, (..., n), which completes ``analyze``."""
        return self._run(
            "from_shells", "shells", self._shells(shells, self._layout(shells, None)[1]), (len(self),), out
        )
