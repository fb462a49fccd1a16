"""Maps and 3-D CTFs in MRC files, as arrays [z, y, x]."""

import os
import warnings
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
from numpy.typing import NDArray

from .._output import whole_file
from ..maps import resample

_IMOD_STAMP = 1146047817

# Real files have odd headers. What matters of them is checked here.
warnings.filterwarnings("ignore", category=RuntimeWarning, module="mrcfile")


@dataclass(frozen=True)
class Map:
    values: NDArray[Any]
    voxel: tuple[float, ...]
    """Along z, y and x, in angstroms. 0 if it is unknown."""

    def on_grid(self, size: int, voxel: float, background: float | None = None) -> NDArray[Any]:
        scale = [1 if abs(voxel / own - 1) < 1e-5 else voxel / own for own in self.voxel]
        return resample(self.values, size, scale, background=background)


def _stored_axes(header: Any) -> list[int]:
    """Where z, y and x lie among the file's axes."""
    order = [int(header.maps), int(header.mapr), int(header.mapc)]
    return [order.index(axis) for axis in (3, 2, 1)] if sorted(order) == [1, 2, 3] else [0, 1, 2]


def _open(path: str, header_only: bool) -> tuple[tuple[int, ...], tuple[float, ...], Any]:
    try:
        with mrcfile.open(path, permissive=True, header_only=header_only) as file:
            header, data, is_plain = file.header, file.data, type(file) is mrcfile.mrcfile.MrcFile
    except FileNotFoundError:
        raise ValueError("does not exist") from None
    except (OSError, ValueError, EOFError, zlib.error, MemoryError) as error:
        raise ValueError(f"cannot be read as an MRC file ({error})") from error
    box, axes = [int(header.nz), int(header.ny), int(header.nx)], _stored_axes(header)
    bytes_each = {0: 1, 1: 2, 2: 4, 6: 2, 12: 2}.get(int(header.mode))
    if not bytes_each or not 1 <= min(box) <= max(box) <= 2560:
        raise ValueError("is not an MRC file of one real volume, up to 1280 voxels a side")
    promised = 1024 + int(header.nsymbt) + bytes_each * int(np.prod(box))
    if (is_plain and os.path.getsize(path) < promised) or (data is None and not header_only):
        raise ValueError("is shorter than its header promises")
    cell = zip(header.cella.item()[::-1], (header.mz, header.my, header.mx), strict=True)
    voxel = tuple(
        float(f"{side / count:.7g}") if 0 < side < np.inf and count > 0 else 0 for side, count in cell
    )
    if data is not None:
        stamp, flags = np.frombuffer(header.tobytes(), header.nx.dtype, 2, 152)
        if header.mode == 0 and stamp == _IMOD_STAMP and not flags & 1:
            data = data.view(np.uint8)
        data = data.reshape(box).transpose(axes)
    return tuple(box[axis] for axis in axes), voxel, data


def look_at(path: str) -> tuple[tuple[int, ...], tuple[float, ...]]:
    """The box and the voxel size. A ValueError says what is wrong, to follow the file's name."""
    return _open(path, True)[:2]


def read(path: str) -> Map:
    _, voxel, data = _open(path, False)
    return Map(np.asarray(data, np.float32), voxel)


def ctf_boxes(size: int) -> list[tuple[int, int, int]]:
    """A centred cube, FFTW's half, and that half followed by a multiplicity."""
    return [(size, size, size), (size, size, size // 2 + 1), (2 * size, size, size // 2 + 1)]


def read_ctf(path: str, size: int) -> NDArray[np.float32]:
    """In the order of ``numpy.fft.fftn``. RELION 3.1 takes no notice of a multiplicity, and nor does this."""
    stored = read(path).values
    if stored.shape not in ctf_boxes(size):
        raise ValueError("has changed its shape")
    if stored.shape[2] == size:
        return np.fft.ifftshift(stored)  # at k or -k, since weights count alike at both
    opposite = -np.arange(size)
    return np.concatenate(
        [stored[:size], stored[:size][opposite][:, opposite, (size - 1) // 2 : 0 : -1]], axis=2
    )


def write(path: Path, values: NDArray[Any], voxel: float) -> None:
    with whole_file(path) as partial, mrcfile.new(partial, values.astype(np.float32), overwrite=True) as file:
        file.voxel_size = voxel
        file.header.label[0] = "Averaged by ballharm"
