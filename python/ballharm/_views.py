"""The rotations, origins and CTFs of a batch of images, checked and handed to the C library in chunks."""

import contextlib
import ctypes
import dataclasses
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Host, as_array, place_of, whole_spectrum
from ._engine import Engine
from ._native import TYPES, check, library, new
from .context import Handle
from .results import as_matrices

CTF = np.dtype(TYPES["bh_ctf"])
_TERMS = CTF.names or ()
CORRECTIONS = None, "phase_flipped", "premultiplied"


@dataclass(frozen=True, eq=False)
class Ctf:
    """A contrast transfer function with RELION's signs. Each field is one number, or one for each image.

    ``pixel_size``, ``defocus_u`` and ``defocus_v`` (by default the same) are in angstroms, with underfocus
    positive. ``astigmatism_degrees`` is the angle of the first from the x axis. ``voltage`` is in kV,
    ``spherical_aberration`` in mm and ``amplitude_contrast`` from 0 to 1. ``phase_shift_degrees`` is a phase
    plate's. The whole is multiplied by ``scale`` and by exp(-``b_factor`` u**2 / 4), with u in 1 / angstrom.

    ``correction`` says what was done to all the images: None, "phase_flipped" or "premultiplied" by the CTF.
    """

    pixel_size: ArrayLike
    defocus_u: ArrayLike
    defocus_v: ArrayLike | None = None
    astigmatism_degrees: ArrayLike = 0
    voltage: ArrayLike = 300
    spherical_aberration: ArrayLike = 2.7
    amplitude_contrast: ArrayLike = 0.1
    phase_shift_degrees: ArrayLike = 0
    b_factor: ArrayLike = 0
    scale: ArrayLike = 1
    correction: str | None = None

    def __post_init__(self) -> None:
        if self.correction not in CORRECTIONS:
            raise ValueError(f"correction is {self.correction!r}: use one of {CORRECTIONS}")
        records = self._records().ravel()
        for index in range(records.size):
            check(library.bh_ctf_check(records.ctypes.data + index * CTF.itemsize, index))

    def __getitem__(self, index: Any) -> "Ctf":
        """That of some of the images. One that all share stays as it is."""
        records = self._records()
        return (
            dataclasses.replace(self, **{name: records[name][index] for name in _TERMS})
            if records.ndim
            else self
        )

    __iter__ = None

    def _records(self) -> NDArray[Any]:
        given = vars(self) | {"defocus_v": self.defocus_u if self.defocus_v is None else self.defocus_v}
        columns = {name: as_array(given[name], np.float64) for name in _TERMS}
        try:
            records: NDArray[Any] = np.empty(
                np.broadcast_shapes(*(column.shape for column in columns.values())), CTF
            )
        except ValueError:
            shapes = ", ".join(f"{name} {column.shape}" for name, column in columns.items() if column.ndim)
            raise ValueError(f"the CTF's fields have shapes that do not match: {shapes}") from None
        for name, column in columns.items():
            records[name] = column
        return records


class Stack:
    """Real N x N arrays with any leading axes. On the host they are converted a chunk at a time."""

    def __init__(self, plan: Engine, name: str, data: Any, place: Host) -> None:
        array = place.accept(name, data)
        if array.shape[-2:] != (plan.size,) * 2:
            raise ValueError(f"{name} has shape {array.shape}: expected (..., {plan.size}, {plan.size})")
        if array.dtype.kind == "c":
            raise TypeError(f"{name} is complex, and projection takes real values")
        self.leading: tuple[int, ...] = array.shape[:-2]
        self._name, self._place, self._dtype = name, place, plan.dtype
        self._array = array if place.queue is not None else array.reshape(-1, plan.size, plan.size)

    def chunk(self, first: int, count: int) -> Any:
        """A device's arrays go in one chunk."""
        part = self._array if self._place.queue is not None else self._array[first : first + count]
        with np.errstate(over="ignore"):
            return self._place.convert(self._name, part, self._dtype)


@dataclass
class Chunk:
    first: int
    views: Any
    """The C handle."""
    transfer: list[Any]
    """The C arguments for the arrays of the CTF."""
    arrays: list[Any]


class Views:
    def __init__(
        self, plan: Engine, place: Host, matrices: Any, origins: Any, ctf: Any, images: Stack | None = None
    ) -> None:
        self._plan, self._place = plan, place
        rotations = as_matrices(matrices)
        offsets = as_array(np.zeros(2) if origins is None else origins, np.float64)
        if offsets.shape[-1:] != (2,):
            raise ValueError(f"the origins have shape {offsets.shape}: expected (..., 2), for x and y")
        ctfs = ctf._records() if isinstance(ctf, Ctf) else None
        self._transfer = None if ctf is None or ctfs is not None else self._as_transfer(ctf)
        of_ctf = self._transfer.leading if self._transfer else () if ctfs is None else ctfs.shape
        shapes = {"matrices": rotations.shape[:-2], "origins": offsets.shape[:-1], "CTFs": of_ctf}
        try:
            self.leading = images.leading if images else np.broadcast_shapes(*shapes.values())
            self._matrices = np.broadcast_to(rotations, (*self.leading, 3, 3)).reshape(-1, 9)
            self._origins = np.broadcast_to(offsets, (*self.leading, 2)).reshape(-1, 2)
            self._has_one_ctf = math.prod(of_ctf) == 1
            if ctfs is not None:
                ctfs = (ctfs if self._has_one_ctf else np.broadcast_to(ctfs, self.leading)).flatten()
            elif self._transfer and not self._has_one_ctf and of_ctf != self.leading:
                raise ValueError
        except ValueError:
            shapes = ({"images": images.leading} if images else {}) | shapes
            listed = ", ".join(f"{shape} {name}" for name, shape in shapes.items() if shape)
            raise ValueError(
                f"there are {listed}: give one of each for all images, or one for each"
            ) from None
        self._ctfs, self._correction = ctfs, CORRECTIONS.index(ctf.correction) if isinstance(ctf, Ctf) else 0

    def _as_transfer(self, ctf: Any) -> Stack:
        size = self._plan.size
        if place_of(ctf).queue is None:
            ctf = Host().accept("the CTF, unless it is a ballharm.Ctf,", ctf)
            if size > 2 and ctf.shape[-2:] == (size, size // 2 + 1):
                ctf = whole_spectrum(ctf, 2)
            if self._place.queue is not None:
                ctf = self._place.upload(np.require(ctf, self._plan._element(ctf.dtype.kind == "c"), "C"))
        return Stack(self._plan, "the CTF's array", ctf, self._place)

    def __len__(self) -> int:
        return len(self._matrices)

    def spans(self) -> list[tuple[int, int]]:
        """The first image and the count of each chunk, of which there is at least one.

        A chunk outweighs the work on the volume, and lets Ctrl-C through within seconds.
        """
        step = max(
            int(min(max(self._place.piece_size / self._plan.size**2, 8 * self._plan.size), len(self))), 1
        )
        return [(first, min(step, len(self) - first)) for first in range(0, max(len(self), 1), step)]

    @contextlib.contextmanager
    def chunk(self, first: int, count: int) -> Iterator[Chunk]:
        """Holds the plan meanwhile, and counts the images in an error from the start of the batch."""
        own = slice(first, first + count)
        matrices, origins = (np.require(table[own], None, "C") for table in (self._matrices, self._origins))
        options = new("view_options", origins=origins.ctypes.data, correction=self._correction)
        of_ctf = (0, 1) if self._has_one_ctf else (first, count)
        if self._ctfs is not None:
            options.ctfs, options.ctf_count = self._ctfs[of_ctf[0] :].ctypes.data, of_ctf[1]
        arrays = [self._transfer.chunk(*of_ctf)] if self._transfer else []
        nowhere = (0,) if self._place.queue is None else (0, 0)
        transfer = [of_ctf[1], *self._place.address(arrays[0])] if arrays else [0, *nowhere]
        try:
            with self._plan._locked("project", self._place.queue) as plan:
                views = Handle(
                    lambda out: library.bh_views_create(
                        plan, count, matrices.ctypes.data, ctypes.byref(options), out
                    ),
                    library.bh_views_destroy,
                )
                try:
                    with views as pointer:
                        yield Chunk(first, pointer, transfer, arrays)
                finally:
                    views.close()
        except ValueError as error:
            raise ValueError(
                re.sub(r"(?<=image )\d+", lambda n: str(int(n[0]) + first), str(error))
            ) from None
