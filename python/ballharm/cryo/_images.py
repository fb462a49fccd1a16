"""What a STAR file says of single particles' 2-D images: their views, their CTFs and their stacks."""

import contextlib
import itertools
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._views import CORRECTIONS, Ctf
from ..results import matrix_from_euler
from . import _volumes
from ._rows import ANGLES, Rows, file_of, refuse_rows
from ._running import log
from ._star import Star, naming

_NEEDED = {
    "defocus_u": "rlnDefocusU",
    "voltage": "rlnVoltage",
    "spherical_aberration": "rlnSphericalAberration",
    "amplitude_contrast": "rlnAmplitudeContrast",
}
_OPTIONAL = {
    "astigmatism_degrees": ("rlnDefocusAngle", 0),
    "phase_shift_degrees": ("rlnPhaseShift", 0),
    "b_factor": ("rlnCtfBfactor", 0),
    "scale": ("rlnCtfScalefactor", 1),
}
# Each changes the image unless all its numbers have this value.
_NOT_MODELLED: dict[str, dict[str, float | None]] = {
    "beam tilt": {"rlnBeamTiltX": 0, "rlnBeamTiltY": 0},
    "higher aberrations": {"rlnOddZernike": 0, "rlnEvenZernike": 0},
    "anisotropic magnification": {"rlnMagMat00": 1, "rlnMagMat01": 0, "rlnMagMat10": 0, "rlnMagMat11": 1},
    "the detector's MTF": {"rlnMtfFileName": None},
    "CTFs in files": {"rlnCtfImage": None},
}


@dataclass(frozen=True)
class Chunk:
    """Rows whose images have one box, one pixel size and one correction."""

    rows: NDArray[np.intp]
    size: int
    pixel: float
    matrices: NDArray[np.float64]
    origins: NDArray[np.float64]
    """In pixels."""
    ctf: Ctf | None
    stacks: list[str]
    sections: NDArray[np.int64]
    """For each row, the file of its image and its place there, if those were looked at."""


def _differs(text: str, neutral: float | None) -> bool:
    with contextlib.suppress(ValueError):
        return neutral is None or any(float(word) != neutral for word in re.findall(r"[^][,\s]+", text))
    return True


class Images(Rows):
    """``find_stacks`` or ``take_grid`` gives them their boxes and pixel sizes, and ``read_views`` follows."""

    def __init__(self, path: Path, label: str) -> None:
        self._path, data = path, path.read_bytes()
        with naming(self._path):
            super().__init__(data, Star(data), label)
            if "rlnTomoName" in self.table or (self.numbers("rlnImageDimensionality", 2) != 2).any():
                raise ValueError(
                    "its particles are from tomograms, and not single 2-D images: use fit and average"
                )
            if not self.has_all(ANGLES):
                raise ValueError(
                    f"it has no angles: give {', '.join(ANGLES)}, as a 3-D refinement writes them"
                )
        self.stacks: list[str] = []
        self.sections = np.zeros(len(self), np.int64)

    def named_files(self, project: Path) -> list[str]:
        """For each row. Rows of one stack share its string."""
        names = self.table.text("rlnImageName") if "rlnImageName" in self.table else []
        paths = {name: os.path.join(project.absolute(), name) for name in set(map(file_of, names))}
        return [paths[file_of(name)] for name in names]

    def find_stacks(self, project: Path, pixel_size: float | None) -> None:
        """All that is wrong is reported together."""
        self.stacks, self.sizes, from_headers = (
            self.named_files(project),
            np.zeros(len(self), np.int64),
            np.zeros(len(self)),
        )
        found: dict[str, Any] = {}
        for path in dict.fromkeys(self.stacks):
            try:
                found[path] = _volumes.look_at_stack(path)
                self._note_file(path)
            except ValueError as error:
                found[path] = str(error)
        with naming(self._path):
            problems, expected = [], self.numbers("rlnImageSize", 0)
            for row, (name, path) in enumerate(
                zip(self.table.text("rlnImageName"), self.stacks, strict=True)
            ):
                number = int(match[1]) if (match := re.match(r"(\d+)@", name)) else None
                if problem := _fault(path, found[path], number, expected[row]):
                    problems.append((row, problem))
                else:
                    (_, _, self.sizes[row]), from_headers[row] = found[path]
                    self.sections[row] = (number or 1) - 1
            if problems:
                raise ValueError(self._report(problems, self._path.absolute(), project))
            self.pixels = np.full(len(self), pixel_size) if pixel_size else self._voxels(from_headers)
            self.halves = self._read_halves()

    def take_grid(self, size: int, pixel_size: float) -> None:
        """These serve where the STAR file says nothing."""
        with naming(self._path):
            sizes = self.numbers("rlnImageSize", size)
            refuse_rows(
                (sizes < 4) | (sizes > 1280) | (sizes % 1 != 0), "needs a box outside the limits of 4 to 1280"
            )
            self.sizes, self.pixels = (
                sizes.astype(np.int64),
                self._voxels(np.full(len(self), pixel_size), are_headers=False),
            )

    def read_views(self, use_ctf: bool) -> None:
        with naming(self._path):
            self.matrices = matrix_from_euler(np.radians(self.columns(ANGLES)))
            origins = self._read_origins(("rlnOriginX", "rlnOriginY"), self.pixels)
            self._origins = np.zeros((len(self), 2)) if origins is None else origins
            self._ctf = self._read_ctf() if use_ctf else None
            flipped = self.numbers("rlnCtfDataArePhaseFlipped", 0) != 0
            self._corrections = (
                np.where(self.numbers("rlnCtfDataAreCtfPremultiplied", 0), 2, flipped) * use_ctf
            )
        for effect, labels in _NOT_MODELLED.items():
            if given := [label for label, neutral in labels.items() if self._changes_images(label, neutral)]:
                log.warning(
                    "%s has %s (%s), which ballharm does not model", self._path, effect, ", ".join(given)
                )
        if (self.sizes % 2).any():
            log.warning("in an odd box, RELION's images lie one pixel further along x and y than ballharm's")

    def _changes_images(self, label: str, neutral: float | None) -> bool:
        tables = [table for table in (self.table, self.star.tables.get("optics")) if table and label in table]
        return any(
            _differs(text, neutral) for table in tables for text in set(table.text(label)) - {"", "None"}
        )

    def _read_ctf(self) -> dict[str, Any]:
        terms = {name: self.numbers(label) for name, label in _NEEDED.items()}
        if missing := [_NEEDED[name] for name, column in terms.items() if column is None]:
            raise ValueError(f"it lacks {', '.join(missing)}, which a CTF needs: add that, or give --no-ctf")
        terms |= {name: self.numbers(*column) for name, column in _OPTIONAL.items()}
        terms |= {"pixel_size": self.pixels, "defocus_v": self.numbers("rlnDefocusV", terms["defocus_u"])}
        try:
            Ctf(**terms)
        except ValueError as error:
            raise ValueError(
                re.sub(r"image (\d+)", lambda found: f"row {int(found[1]) + 1}", str(error))
            ) from None
        return terms

    def chunk_rows(self, halves: NDArray[np.int64] | None = None) -> list[NDArray[np.intp]]:
        """They do not depend on the workers, and so nor does any sum. Each outweighs the work on a volume."""
        kinds = np.stack(
            [self.sizes, self.pixels, self._corrections, np.zeros(len(self)) if halves is None else halves]
        )
        order = np.lexsort(kinds[::-1])
        starts = np.flatnonzero(np.diff(kinds[:, order]).any(0)) + 1
        groups = [(rows, max(4 * int(self.sizes[rows[0]]), 512)) for rows in np.split(order, starts)]
        return list(itertools.chain(*(np.array_split(rows, -(-len(rows) // step)) for rows, step in groups)))

    def chunk(self, rows: NDArray[np.intp]) -> Chunk:
        correction = CORRECTIONS[self._corrections[rows[0]]]
        ctf = (
            Ctf(**{name: term[rows] for name, term in self._ctf.items()}, correction=correction)
            if self._ctf
            else None
        )
        stacks = [self.stacks[row] for row in rows] if self.stacks else []
        grid = int(self.sizes[rows[0]]), float(self.pixels[rows[0]])
        return Chunk(rows, *grid, self.matrices[rows], self._origins[rows], ctf, stacks, self.sections[rows])


def _fault(path: str, found: Any, number: int | None, expected: float) -> str | None:
    if isinstance(found, str):
        return found
    count, height, width = found[0]
    if height != width or width < 4:
        return f"{path} has images of {width} x {height} pixels, which are not squares of 4 to 1280"
    if expected and width != expected:
        return f"{path} has a box of {width}, and its optics group {expected:g}"
    if number is None and count > 1:
        return (
            f"{path} has {count} sections, and no NUMBER@ says which is meant: for subtomograms, use average"
        )
    if number is not None and not 1 <= number <= count:
        return f"{path} has the images 1 to {count}, and no image {number}"
    return None


def read(chunk: Chunk) -> NDArray[np.float32]:
    """Each stack is opened once, and read in order."""
    images = np.empty((len(chunk.rows), chunk.size, chunk.size), np.float32)
    order = sorted(range(len(images)), key=lambda i: (chunk.stacks[i], chunk.sections[i]))
    for path, members in itertools.groupby(order, chunk.stacks.__getitem__):
        own = list(members)
        is_a_run = own == list(range(own[0], own[0] + len(own)))
        values = images[own[0] : own[0] + len(own)] if is_a_run else images[own]
        _volumes.look_at_stack(path, chunk.sections[own], values)
        if not is_a_run:
            images[own] = values
    for i in np.flatnonzero(~np.isfinite(images.min((1, 2)) + images.max((1, 2)))):
        raise ValueError(
            f"row {chunk.rows[i] + 1}, image {chunk.sections[i] + 1} of {chunk.stacks[i]}, has a value "
            "that is not finite: remove that row"
        )
    return images
