"""The table of particles in a STAR file, with what their optics groups say of each."""

import hashlib
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._running import log
from ._star import Star, Table

ANGLES = ("rlnAngleRot", "rlnAngleTilt", "rlnAnglePsi")
COORDINATES = tuple(f"rlnCoordinate{axis}" for axis in "XYZ")
CENTRED = tuple(f"rlnCenteredCoordinate{axis}Angst" for axis in "XYZ")
_MOST_LISTED = 50


def refuse_rows(bad: Any, what: str) -> None:
    if np.any(bad):
        raise ValueError(f"row {np.argmax(bad) + 1} {what}")


def file_of(name: str) -> str:
    """The path in an rlnImageName, without a number before it or RELION's note of the format after."""
    return re.sub(r"^\d+@|:mrcs?$", "", name)


def _find_table(star: Star, label: str) -> Table:
    found = {name: table for name, table in star.tables.items() if label in table}
    if not found:
        raise ValueError(f"no table has the column {label}: give the list of extracted particles")
    if len(found) > 1 and "particles" not in found:
        raise ValueError(
            f"the tables {' and '.join(found)} each list images: call the right one data_particles"
        )
    table = found.get("particles", next(iter(found.values())))
    if not len(table):
        raise ValueError(f"{table.name} has no rows")
    return table


class Rows:
    """Those of the table that has the column ``label``."""

    def __init__(self, data: bytes, star: Star, label: str) -> None:
        self.digest = hashlib.sha256(data)
        """Of the STAR file, and of the size and time of each file that it names."""
        self.star, self.table = star, _find_table(star, label)
        self._count = len(self.table)
        self._optics_rows = self._find_optics()

    def __len__(self) -> int:
        return self._count

    def drop_text(self) -> None:
        """Frees most of their memory, once all that is needed has been read and nothing is to be written."""
        for table in self.star.tables.values():
            table.columns.clear()

    def _find_optics(self) -> NDArray[np.intp] | None:
        optics = self.star.tables.get("optics")
        if optics is None or optics is self.table:
            return None
        if "rlnOpticsGroup" not in optics or "rlnOpticsGroup" not in self.table:
            if len(optics) != 1:
                raise ValueError("there is no column rlnOpticsGroup to tell which optics each particle has")
            return np.zeros(len(self), np.intp)
        rows = {group: row for row, group in enumerate(optics.numbers("rlnOpticsGroup"))}
        if len(rows) < len(optics):
            raise ValueError("data_optics lists an rlnOpticsGroup twice")
        found = np.array([rows.get(group, -1) for group in self.table.numbers("rlnOpticsGroup")])
        refuse_rows(found < 0, "has an rlnOpticsGroup that data_optics lacks")
        return found

    def numbers(self, label: str, default: Any = None) -> Any:
        """For each particle, from its optics or else from its own row."""
        if self._optics_rows is not None and label in self.star.tables["optics"]:
            return self.star.tables["optics"].numbers(label)[self._optics_rows]
        if label in self.table:
            return self.table.numbers(label)
        return None if default is None else np.broadcast_to(default, len(self))

    def has_all(self, labels: tuple[str, ...]) -> bool:
        missing = [label for label in labels if label not in self.table]
        if 0 < len(missing) < len(labels):
            raise ValueError(f"it lacks {' and '.join(missing)}: give all of {', '.join(labels)}, or none")
        return not missing

    def _read_halves(self) -> NDArray[np.int64]:
        halves = self.numbers("rlnRandomSubset", np.arange(len(self)) % 2 + 1) - 1
        refuse_rows((halves != 0) & (halves != 1), "has an rlnRandomSubset other than 1 or 2")
        return np.asarray(halves, np.int64)

    def _note_file(self, path: str) -> None:
        status = os.stat(path)
        self.digest.update(os.fsencode(f"{path} {status.st_size} {status.st_mtime_ns}"))

    def _report(self, problems: list[tuple[int, str]], star: Path, project: Path) -> str:
        lines = [f"{len(problems)} of its {len(self)} particles cannot be used:"]
        lines += [f"  row {row + 1}: {text}" for row, text in problems[:_MOST_LISTED]]
        if rest := problems[_MOST_LISTED:]:
            rows = np.array([row + 1 for row, _ in rest])
            runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
            lines += ["  and rows " + ", ".join(f"{run[0]}" + f"-{run[-1]}" * (len(run) > 1) for run in runs)]
        row, text = problems[0]
        name = file_of(self.table.text("rlnImageName")[row])
        if text == f"{os.path.join(project.absolute(), name)} does not exist":
            place = next((folder for folder in star.parents if os.path.exists(folder / name)), None)
            lines += [f"Paths count from {project.absolute()}." + f" Try --project {place}" * bool(place)]
            if re.search("[\udc80-\udcff]", name):
                lines += ["The STAR file is not in UTF-8: save it so."]
        return "\n".join(lines)

    def _voxels(self, from_headers: NDArray[np.float64], are_headers: bool = True) -> NDArray[np.float64]:
        voxels, detector = self.numbers("rlnImagePixelSize"), self.numbers("rlnDetectorPixelSize")
        if voxels is None:
            voxels, magnification = self.numbers("rlnPixelSize"), self.numbers("rlnMagnification")
            if detector is not None and magnification is not None:
                refuse_rows(magnification <= 0, "has an rlnMagnification that is not positive")
                derived = detector * 1e4 / magnification
                voxels = derived if voxels is None else voxels
                refuse_rows(
                    abs(voxels - derived) > 1e-3 * derived,
                    "has an rlnPixelSize at odds with its rlnDetectorPixelSize: give --voxel-size",
                )
        if voxels is None and (binning := self.numbers("rlnTomoSubtomogramBinning")) is not None:
            voxels = binning * self.numbers("rlnTomoTiltSeriesPixelSize", from_headers / binning.clip(1e-9))
        voxels = from_headers if voxels is None else voxels
        refuse_rows(voxels <= 0, "has no pixel size, in this file or in its own: give --voxel-size")
        # A header of 0 or 1 was never set.
        odd = (from_headers > 0) & (from_headers != 1) & (abs(from_headers / voxels - 1) > 0.01)
        if are_headers and odd.any():
            log.warning(
                "the headers of %d particles have another pixel size than the STAR file, from row %d on: "
                "%g A there, and %g A here, which is used. --voxel-size takes the place of both",
                odd.sum(),
                odd.argmax() + 1,
                from_headers[odd][0],
                voxels[odd][0],
            )
        return np.asarray(voxels.round(6))

    def columns(self, labels: tuple[str, ...]) -> Any:
        return np.stack([self.table.numbers(label) for label in labels], -1) if self.has_all(labels) else None

    def _read_origins(self, labels: tuple[str, ...], voxels: NDArray[np.float64]) -> Any:
        """In pixels, from these columns or their like in angstroms. None if there are neither."""
        origins, lengths = self.columns(labels), self.columns(tuple(f"{label}Angst" for label in labels))
        if lengths is not None:
            if origins is not None:
                refuse_rows(
                    abs(origins - lengths / voxels[:, None]).max(-1) > 0.01,
                    "has origins in pixels and in angstroms that disagree: remove one set of columns",
                )
            origins = lengths / voxels[:, None]
        if origins is not None:
            refuse_rows(abs(origins).max(-1) > 1e4, "has an origin far outside any box")
        return origins
