"""An .mrcs file that is filled in any order, over one run or several, and appears only when it is whole."""

import os
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
from numpy.typing import NDArray

_HEADER_BYTES = 1024


class Stack:
    def __init__(self, path: Path, size: int, count: int) -> None:
        self.path, self._shape = path, (count, size, size)
        self._partial = path.resolve().with_name(f"{path.resolve().name}.resume")

    def is_begun(self) -> bool:
        return self._partial.is_file() and self._partial.stat().st_size == _HEADER_BYTES + 4 * np.prod(
            self._shape
        )

    def begin(self) -> None:
        mrcfile.new_mmap(self._partial, self._shape, 2, overwrite=True).close()

    def put(self, sections: NDArray[np.int64], images: NDArray[np.float32]) -> None:
        """Not through a map of the file, which would count as the process's memory."""
        with open(self._partial, "r+b") as file:
            for section, image in zip(sections.tolist(), images, strict=True):
                file.seek(_HEADER_BYTES + section * image.nbytes)
                file.write(image.data)

    def flush(self) -> None:
        with open(self._partial, "rb") as file:
            os.fsync(file)

    def first_images(self, count: int) -> NDArray[np.float32]:
        with mrcfile.mmap(self.path) as file:
            return np.array(file.data.reshape(self._shape)[:count])

    def finish(self, pixel: float, totals: Any) -> None:
        """``totals`` are the least value, the greatest, the sum and the sum of squares."""
        (least, most), (mean, square) = totals[:2], totals[2:] / np.prod(self._shape)
        with mrcfile.mmap(self._partial, "r+") as file:
            file.set_image_stack()
            file.voxel_size = pixel
            file.header.dmin, file.header.dmax, file.header.dmean = least, most, mean
            file.header.rms, file.header.label[0] = max(square - mean**2, 0) ** 0.5, "Projected by ballharm"
        self.flush()
        self._partial.replace(self.path.resolve())
