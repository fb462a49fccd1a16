"""The files of an average or a reconstruction: the three maps, the FSC, and a picture."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._output import whole_file
from . import _picture, _volumes

THRESHOLD = 0.143
_LEAST_Z = 4  # of the mean FSC up to the resolution, in standard deviations of that of noise


def last_good_shell(fsc: NDArray[np.float64]) -> int:
    """Before the FSC first falls below the threshold. Shells 0 and 1 have too few frequencies to judge."""
    return 1 + int(np.argmax(np.append(fsc[2:], 0) < THRESHOLD))


def resolution(fsc: NDArray[np.float64], side: float, order: int) -> float | None:
    """None if noise alone could give that curve, in a ball, under a symmetry with so many rotations."""
    shells = np.arange(2, last_good_shell(fsc) + 1)
    counts = 4 * np.pi * shells**2 * (np.pi / 6) / order
    return (
        side / int(shells[-1])
        if len(shells) and counts @ fsc[shells] > _LEAST_Z * counts.sum() ** 0.5
        else None
    )


def paths_of(output: Path) -> list[Path]:
    if output.suffix.lower() not in (".mrc", ".map"):
        raise ValueError(f"{output} must end in .mrc or .map, since the map is written as an MRC file")
    endings = f"_half1{output.suffix}", f"_half2{output.suffix}", "_fsc.csv", ".png"
    return [output, *(output.with_name(output.stem + ending) for ending in endings)]


def write(
    output: Path,
    maps: list[NDArray[Any]],
    fsc: NDArray[Any],
    voxel: float,
    matrices: NDArray[Any],
    label: str,
    reached: float | None,
    reference_limit: float | None = None,
) -> None:
    """``maps`` are the whole and its two halves. The last two are resolutions, as in a ``Result``."""
    (whole, first, second, table, png), volume, side = paths_of(output), maps[0], len(maps[0]) * voxel
    for path, half in zip((first, second), maps[1:], strict=True):
        _volumes.write(path, half, voxel, label)
    with whole_file(table) as partial:
        rows = (
            f"{shell},{shell / side:.6g},{side / shell:.6g},{fsc[shell]:.6f}\n"
            for shell in range(1, len(fsc))
        )
        partial.write_text("shell,frequency,resolution,fsc\n" + "".join(rows))
    verdict = f"{reached:.1f} A at {THRESHOLD}" if reached else "no better than noise"
    title = f"FSC, unmasked: {verdict}" if fsc.any() else "No FSC"
    _picture.draw_map(png, volume, fsc, side, THRESHOLD, title, matrices, reference_limit)
    _volumes.write(whole, volume, voxel, label)
