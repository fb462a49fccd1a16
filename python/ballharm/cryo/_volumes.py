"""Maps, stacks and 3-D CTFs as arrays [z, y, x], through the command's reader. Errors name the file."""

import ctypes
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
from numpy.typing import NDArray

from .._arrays import whole_spectrum
from .._native import FOLDER
from .._output import whole_file
from ..fitting import _address
from ..maps import resample

_reader = ctypes.CDLL(str(FOLDER / "libballharm_reader.so"))
_read_map, _read_images = _reader.read_map, _reader.read_images
_read_map.restype = _read_images.restype = ctypes.c_char_p
_read_images.argtypes = ctypes.c_char_p, *[ctypes.c_void_p] * 2, ctypes.c_size_t, *[ctypes.c_void_p] * 2
_read_map.argtypes = ctypes.c_char_p, ctypes.c_bool, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p


@dataclass(frozen=True)
class Map:
    values: NDArray[Any]
    voxel: tuple[float, ...]
    """Along z, y and x, in angstroms. 0 if it is unknown."""

    def has_grid(self, size: int, voxel: float) -> bool:
        return self.values.shape == (size,) * 3 and all(abs(voxel / own - 1) < 1e-5 for own in self.voxel)

    def on_grid(self, size: int, voxel: float, background: float | None = None) -> NDArray[Any]:
        scale = [1 if abs(voxel / own - 1) < 1e-5 else voxel / own for own in self.voxel]
        return resample(self.values, size, scale, background=background)


def look_at(
    path: str, needs_grid: bool = False, values: Any = None
) -> tuple[tuple[int, ...], tuple[float, ...]]:
    """The box and the voxel size. ``needs_grid`` refuses images and skewed cells. ``values`` is filled."""
    if not os.path.exists(path):
        raise ValueError(f"{path} does not exist")
    box, voxel = (ctypes.c_int * 3)(*np.shape(values)[::-1]), (ctypes.c_double * 3)()
    if cause := _read_map(os.fsencode(path), needs_grid, box, voxel, _address(values)):
        raise ValueError(f"{path} cannot be used as an MRC file ({os.fsdecode(cause).replace(path, 'it')})")
    return tuple(box[::-1]), tuple(float(f"{side:.7g}") for side in voxel[::-1])


def read(path: str, needs_grid: bool = False) -> Map:
    values = np.empty(look_at(path, needs_grid)[0], np.float32)
    return Map(values, look_at(path, needs_grid, values)[1])


def look_at_stack(path: str, sections: Any = (), values: Any = None) -> tuple[tuple[int, ...], float]:
    """The stack's shape and pixel size. ``values`` gets the ``sections``, which count from 0."""
    if not os.path.exists(path):
        raise ValueError(f"{path} does not exist")
    box, pixel, wanted = (ctypes.c_int * 3)(), ctypes.c_double(), np.ascontiguousarray(sections, np.int64)
    cause = _read_images(os.fsencode(path), box, ctypes.byref(pixel), 0, None, None)
    if not cause and len(wanted):
        if values.shape != (len(wanted), box[1], box[0]) or wanted.max() >= box[2]:
            raise ValueError(f"{path} has changed its shape")
        cause = _read_images(
            os.fsencode(path), box, ctypes.byref(pixel), len(wanted), _address(wanted), _address(values)
        )
    if cause:
        raise ValueError(
            f"{path} cannot be used as a stack of images ({os.fsdecode(cause).replace(path, 'it')})"
        )
    return tuple(box[::-1]), float(f"{pixel.value:.7g}")


def ctf_boxes(size: int) -> list[tuple[int, int, int]]:
    """A centred cube, FFTW's half, and that half followed by a multiplicity."""
    return [(size, size, size), (size, size, size // 2 + 1), (2 * size, size, size // 2 + 1)]


def read_ctf(path: str, size: int) -> NDArray[np.float32]:
    """In the order of ``numpy.fft.fftn``. RELION 3.1 takes no notice of a multiplicity, and nor does this."""
    stored = read(path).values
    if stored.shape not in ctf_boxes(size):
        raise ValueError(f"{path} has changed its shape")
    if stored.shape[2] == size:
        return np.fft.ifftshift(stored)  # at k or -k, since weights count alike at both
    return whole_spectrum(stored[:size], 3)


def write(path: Path, values: NDArray[Any], voxel: float, label: str) -> None:
    with whole_file(path) as partial, mrcfile.new(partial, values.astype(np.float32), overwrite=True) as file:
        file.voxel_size = voxel
        file.header.label[0] = label
