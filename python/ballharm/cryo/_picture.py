"""The pictures beside a map and a stack.

Pillow draws them, since importing and running Matplotlib takes as long as a small reconstruction does.
"""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageDraw, ImageFont

from .._output import whole_file

_Range = tuple[float, float]
_SMOOTHING = 2  # lines are drawn this much larger, and then reduced


class _Page:
    """Places are in pixels of the finished picture, from its top left."""

    def __init__(self, width: int, height: int) -> None:
        self._image = Image.new("RGB", (_SMOOTHING * width, _SMOOTHING * height), "white")
        self._pen, self._font = ImageDraw.Draw(self._image), ImageFont.load_default(_SMOOTHING * 15)

    def text(self, x: float, y: float, words: str, anchor: str = "mm") -> None:
        self._pen.text((_SMOOTHING * x, _SMOOTHING * y), words, "black", self._font, anchor)

    def line(self, x: ArrayLike, y: ArrayLike, colour: str = "black", width: int = 1) -> None:
        points = _SMOOTHING * np.stack(np.broadcast_arrays(x, y), -1)
        self._pen.line(points.ravel().tolist(), colour, _SMOOTHING * width, "curve")

    def cells(
        self, left: int, top: int, width: int, height: int, values: NDArray[Any], shown: _Range
    ) -> None:
        """``values`` is [y, x] with y going up, and ``shown`` are those of black and of white."""
        greys = 255 * ((values[::-1] - shown[0]) / ((shown[1] - shown[0]) or 1))
        cells = Image.fromarray(greys.round().astype(np.uint8))
        larger = cells.resize((_SMOOTHING * width, _SMOOTHING * height), Image.Resampling.BOX)
        self._image.paste(larger, (_SMOOTHING * left, _SMOOTHING * top))

    def write(self, path: Path) -> None:
        with whole_file(path) as partial:
            self._image.reduce(_SMOOTHING).save(partial, "png")


class _Axes:
    WIDTH, HEIGHT, TOP = 360, 210, 335

    def __init__(self, page: _Page, left: int, x_range: _Range, y_range: _Range) -> None:
        self._page, self._left, self._ranges = page, left, (x_range, y_range)

    def place(self, x: ArrayLike, y: ArrayLike) -> tuple[Any, Any]:
        across, up = (
            np.interp(np.asarray(own, float), limits, (0, 1))
            for own, limits in zip((x, y), self._ranges, strict=True)
        )
        return self._left + self.WIDTH * across, self.TOP + self.HEIGHT * (1 - up)

    def label(self, title: str, below: str, x_ticks: dict[float, str], y_ticks: list[float]) -> None:
        page, (left, right), (low, high) = self._page, *self._ranges
        page.line(*self.place([left, right, right, left, left], [low, low, high, high, low]))
        page.text(self._left + self.WIDTH / 2, self.TOP - 14, title)
        page.text(self._left + self.WIDTH / 2, self.TOP + self.HEIGHT + 38, below)
        for tick, words in x_ticks.items():
            x, y = self.place(tick, low)
            page.line(x, [y, y + 4])
            page.text(x, y + 15, words)
        for tick in y_ticks:
            x, y = self.place(left, tick)
            page.line([x - 4, x], y)
            page.text(x - 7, y, f"{tick:g}", "rm")


def _draw_fsc(
    page: _Page, fsc: NDArray[Any], side: float, threshold: float, title: str, limit: float | None
) -> None:
    axes, shells = _Axes(page, 60, (0, len(fsc)), (-0.1, 1.05)), np.arange(1, len(fsc))
    page.line(*axes.place([0, len(fsc)], threshold), "silver")
    if limit:
        page.line(*axes.place(side / limit, [-0.1, 1.05]), "indianred")
        page.text(*axes.place(0.02 * len(fsc), -0.04), f"the reference may bias it to {limit:.1f} A", "lm")
    page.line(*axes.place(shells, fsc[1:]), "steelblue", 2)
    ticks = {shell: f"{side / shell:.3g}" for shell in np.linspace(0, len(fsc), 6)[1:].tolist()}
    axes.label(title, "resolution in angstroms", ticks, [0, threshold, 0.5, 1])


def _draw_views(page: _Page, matrices: NDArray[Any]) -> None:
    axes, (x, y, z) = _Axes(page, 510, (-180, 180), (-1, 1)), matrices[:, :, 2].T
    rows, rot = int(np.clip(np.sqrt(len(z) / 8), 4, 30)), np.degrees(np.arctan2(y, x))
    counts = np.histogram2d(z.clip(-1, 1), rot, (rows, 2 * rows), ((-1, 1), (-180, 180)))[0]
    page.cells(510, axes.TOP, axes.WIDTH, axes.HEIGHT, counts, (counts.max(), 0))
    ticks = {float(angle): str(angle) for angle in range(-180, 181, 90)}
    axes.label(
        f"Views of {len(z)} particles; black is {counts.max():.0f}",
        "rot, against the cosine of tilt",
        ticks,
        [-1, 0, 1],
    )


def draw_map(
    path: Path,
    volume: NDArray[Any],
    fsc: NDArray[Any],
    side: float,
    threshold: float,
    title: str,
    matrices: NDArray[Any],
    reference_limit: float | None,
) -> None:
    """Three central slices, the FSC under ``title``, and the views."""
    page, slices = _Page(900, 600), [volume.take(len(volume) // 2, axis) for axis in range(3)]
    for i, (image, name) in enumerate(zip(slices, ("XY", "XZ", "YZ"), strict=True)):
        page.cells(30 + 290 * i, 32, 260, 260, image, (np.min(slices), np.max(slices)))
        page.text(160 + 290 * i, 18, name)
    _draw_fsc(page, fsc, side, threshold, title, reference_limit)
    _draw_views(page, matrices)
    page.write(path)


def draw_images(path: Path, images: NDArray[Any]) -> None:
    columns = min(len(images), 6)
    page = _Page(150 * columns, 150 * -(-len(images) // columns))
    for i, image in enumerate(images):
        page.cells(
            150 * (i % columns) + 3, 150 * (i // columns) + 3, 144, 144, image, (images.min(), images.max())
        )
    page.write(path)
