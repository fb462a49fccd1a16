"""Particles that come as stacks of tilt images, or as pseudo-subtomograms. See docs/cryo.md."""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Host, as_array
from ._engine import Engine
from ._native import check, library, new
from ._views import Ctf
from .fitting import _address
from .maps import _as_volumes, _maps
from .results import as_matrices


def _for_each_image(name: str, values: Any, shape: tuple[int, ...], inner: tuple[int, ...] = ()) -> Any:
    """As [stack][tilt]."""
    if values is None:
        return None
    try:
        return np.broadcast_to(values, shape + inner).reshape(-1, shape[-1], *inner).copy()
    except ValueError:
        raise ValueError(f"the {name} have shape {values.shape}, and the images {shape}") from None


class Inserting(Engine):
    def insert_tilts(
        self,
        images: ArrayLike,
        matrices: Any,
        ctf: Ctf | None = None,
        doses: ArrayLike | None = None,
        visible: ArrayLike | None = None,
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """A volume and its weights, as ``fit`` and ``Average.add`` take them, for each stack of tilts.

        ``images`` is (..., tilts, N, N), each centred on the particle. Their ``matrices`` are as in
        ``project``, and ``ctf`` is a ``Ctf``, which may say that they are premultiplied. ``doses`` are in
        electrons per square angstrom. ``visible`` is false for images to leave out. All four broadcast
        against the images' leading axes.
        """
        given = Host().accept("the array of images", images)
        if given.ndim < 3 or given.dtype.kind == "c" or not given.shape[-3]:
            raise ValueError(
                f"the images are {given.dtype} of shape {given.shape}: expected real (..., tilts, N, N)"
            )
        if ctf is not None and (not isinstance(ctf, Ctf) or ctf.correction == "phase_flipped"):
            raise ValueError("the CTF must be a ballharm.Ctf, of images that are not phase flipped")
        batch = self._batch("the array of images", given, (given.shape[-3], self.size, self.size))
        shape = given.shape[:-2]
        rotations = _for_each_image("matrices", as_matrices(matrices), shape, (3, 3))
        tables = {
            "ctfs": _for_each_image("CTFs", None if ctf is None else ctf._records(), shape),
            "doses": _for_each_image("doses", None if doses is None else as_array(doses, float), shape),
            "visible": _for_each_image(
                "flags", None if visible is None else as_array(visible, bool).astype(np.intc), shape
            ),
        }
        volumes, weights = (np.empty((*batch.leading, *(self.size,) * 3), self.dtype) for _ in range(2))
        for first, count in batch.chunks(self.size**3, 4):
            own = {name: _address(table[first:]) for name, table in tables.items() if table is not None}
            options = new("tilt_options", premultiplied=bool(ctf and ctf.correction), **own)
            inputs = *batch.place.address(batch.array, first * batch.item_size), _address(rotations[first:])
            outputs = (batch.place.address(each, first * self.size**3)[0] for each in (volumes, weights))
            with self._locked(None) as plan:
                check(
                    library.bh_insert_tilts(plan, count, shape[-1], *inputs, ctypes.byref(options), *outputs)
                )
        return volumes, weights


def weights_from_squares(squares: ArrayLike) -> NDArray[Any]:
    """The weights by which a pseudo-subtomogram is premultiplied, from its sums of squared CTFs.

    ``squares`` is (..., N, N, N), in ``numpy.fft.fftn``'s order. The weights are their roots, and 0 where a
    sum is below 1% of its shell's mean.
    """
    weights = _as_volumes(squares).copy()
    for _, one in _maps(weights):
        check(library.bh_weights_from_squares(one))
    return weights
