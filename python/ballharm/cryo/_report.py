"""An average's files: the three maps, the FSC, and a picture."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._output import whole_file
from ..averaging import Average
from . import _volumes

THRESHOLD = 0.143


def last_good_shell(fsc: NDArray[np.float64]) -> int:
    """Before the FSC first falls below the threshold. Shells 0 and 1 have too few frequencies to judge."""
    return 1 + int(np.argmax(np.append(fsc[2:], 0) < THRESHOLD))


def paths_of(output: Path) -> list[Path]:
    if output.suffix.lower() not in (".mrc", ".map"):
        raise ValueError(f"{output} must end in .mrc or .map, since an average is written as an MRC file")
    endings = f"_half1{output.suffix}", f"_half2{output.suffix}", "_fsc.csv", ".png"
    return [output, *(output.with_name(output.stem + ending) for ending in endings)]


def _draw(path: Path, volume: NDArray[Any], fsc: NDArray[Any], side: float, matrices: NDArray[Any]) -> None:
    from matplotlib.figure import Figure

    figure = Figure((9, 6), layout="constrained")
    grid = figure.add_gridspec(2)
    top, bottom = (figure.add_subfigure(row) for row in (grid[0], grid[1]))
    slices = [volume.take(len(volume) // 2, axis) for axis in range(3)]
    for axes, image, name in zip(top.subplots(1, 3), slices, ("XY", "XZ", "YZ"), strict=True):
        axes.imshow(image, cmap="gray", origin="lower", vmin=np.min(slices), vmax=np.max(slices))
        axes.set(title=name, xticks=[], yticks=[])
    curve, views = bottom.subplots(1, 2)
    curve.plot(np.arange(1, len(fsc)) / side, fsc[1:])
    curve.axhline(THRESHOLD, color="gray", linestyle=":")
    curve.set(
        xlabel="1 / Å",
        ylabel="FSC, unmasked",
        ylim=(-0.1, 1.05),
        title=f"{side / last_good_shell(fsc):.1f} Å at {THRESHOLD}",
    )
    x, y, z = matrices[:, :, 2].T
    rows = int(np.clip(np.sqrt(len(z) / 8), 4, 30))
    rot, whole = np.degrees(np.arctan2(y, x)), ((-180, 180), (-1, 1))
    cells = views.hist2d(rot, z.clip(-1, 1), bins=(2 * rows, rows), range=whole, vmin=0)[3]
    views.set(
        xlabel="rot", ylabel="cos tilt", title=f"Views of {len(z)} particles", xticks=range(-180, 181, 90)
    )
    bottom.colorbar(cells)
    with whole_file(path) as partial:
        figure.savefig(partial, format="png")


def write(output: Path, halves: list[Average], voxel: float, matrices: NDArray[Any]) -> None:
    whole, first, second, table, picture = paths_of(output)
    volume, fsc, side = (halves[0] + halves[1]).map(), halves[0].fsc(halves[1]), halves[0].size * voxel
    for path, half in zip((first, second), halves, strict=True):
        _volumes.write(path, half.map(), voxel)
    with whole_file(table) as partial:
        rows = (
            f"{shell},{shell / side:.6g},{side / shell:.6g},{fsc[shell]:.6f}\n"
            for shell in range(1, len(fsc))
        )
        partial.write_text("shell,frequency,resolution,fsc\n" + "".join(rows))
    _draw(picture, volume, fsc, side, matrices)
    _volumes.write(whole, volume, voxel)
