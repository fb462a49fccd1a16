"""What a STAR file says of its particles, checked against their files, and their poses in RELION's terms."""

import functools
import hashlib
import os
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..results import euler_from_matrix, matrix_from_euler
from . import _volumes
from ._star import Star, Table

FLAGS = ("ok", "at_limit", "unreadable", "empty", "not_finite")
OK, AT_LIMIT, UNREADABLE, EMPTY, NOT_FINITE = range(len(FLAGS))
FITTED = np.dtype([("matrix", "f8", (3, 3)), ("shift", "f8", 3), ("correlation", "f8"), ("flag", "i4")])

_ANGLES = ("rlnAngleRot", "rlnAngleTilt", "rlnAnglePsi")
_IN_PIXELS = ("rlnOriginX", "rlnOriginY", "rlnOriginZ")
_IN_ANGSTROMS = tuple(f"{label}Angst" for label in _IN_PIXELS)
_MOST_LISTED = 50


@dataclass(frozen=True, order=True)
class Grid:
    size: int
    voxel: float
    premultiplied: bool


def _refuse_rows(bad: Any, what: str) -> None:
    if np.any(bad):
        raise ValueError(f"row {np.argmax(bad) + 1} {what}")


def _particle_table(star: Star) -> Table:
    for table in star.tables.values():
        if "rlnTomoSubTomosAre2DStacks" in table and table.numbers("rlnTomoSubTomosAre2DStacks").any():
            raise ValueError(
                "its particles are 2-D tilt stacks (rlnTomoSubTomosAre2DStacks): extract them in 3-D"
            )
    found = {name: table for name, table in star.tables.items() if "rlnImageName" in table}
    if not found:
        raise ValueError("no table has the column rlnImageName: give the list of extracted particles")
    if len(found) > 1 and "particles" not in found:
        raise ValueError(
            f"the tables {' and '.join(found)} each list images: call the right one data_particles"
        )
    table = found.get("particles", next(iter(found.values())))
    if not len(table):
        raise ValueError(f"{table.name} has no rows")
    return table


class Particles:
    """``project`` is the folder from which the paths count."""

    def __init__(self, path: Path, project: Path, voxel_size: float | None, use_ctf: bool) -> None:
        data = path.read_bytes()
        self.digest = hashlib.sha256(data)
        """Of the STAR file, and of the size and time of each file that it names."""
        try:
            self.star = Star(data)
            self.table = _particle_table(self.star)
            self._optics_rows = self._find_optics()
            self._refuse_the_unverified()
            self.images = self._paths("rlnImageName", project)
            self.ctfs = (
                self._paths("rlnCtfImage", project) if use_ctf and "rlnCtfImage" in self.table else None
            )
            sizes, from_headers = self._look_at_files(path.absolute(), project)
            self.voxels = np.full(len(self), voxel_size) if voxel_size else self._voxels(from_headers)
            twice = self._numbers("rlnCtfDataAreCtfPremultiplied", 0) * (self.ctfs is not None)
            self.grids = list(map(Grid, sizes.tolist(), self.voxels.tolist(), (twice != 0).tolist()))
            self.halves = self._numbers("rlnRandomSubset", np.arange(len(self)) % 2 + 1) - 1
            _refuse_rows((self.halves != 0) & (self.halves != 1), "has an rlnRandomSubset other than 1 or 2")
            self.halves = self.halves.astype(int)
            self.has_angles = self._has_all(_ANGLES)
            self.poses = self._read_poses()
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def __len__(self) -> int:
        return len(self.table)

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
        _refuse_rows(found < 0, "has an rlnOpticsGroup that data_optics lacks")
        return found

    def _numbers(self, label: str, default: Any = None) -> Any:
        """For each particle, from its optics or else from its own row."""
        if self._optics_rows is not None and label in self.star.tables["optics"]:
            return self.star.tables["optics"].numbers(label)[self._optics_rows]
        if label in self.table:
            return self.table.numbers(label)
        return None if default is None else np.broadcast_to(default, len(self))

    def _has_all(self, labels: tuple[str, ...]) -> bool:
        missing = [label for label in labels if label not in self.table]
        if 0 < len(missing) < len(labels):
            raise ValueError(f"it lacks {' and '.join(missing)}: give all of {', '.join(labels)}, or none")
        return not missing

    def _refuse_the_unverified(self) -> None:
        stacked = [
            re.search(r"^\d+@|[.:]mrcs$", name) is not None for name in self.table.text("rlnImageName")
        ]
        _refuse_rows(
            np.array(stacked) | (self._numbers("rlnImageDimensionality", 3) != 3),
            "is a 2-D image or a tilt stack: extract the particles as 3-D subtomograms",
        )
        for label in "rlnTomoSubtomogramRot", "rlnTomoSubtomogramTilt", "rlnTomoSubtomogramPsi":
            _refuse_rows(
                self._numbers(label, 0) != 0,
                f"has an {label}, which RELION 4 and 5 compose with the angles in a way not verified here",
            )

    def _paths(self, label: str, project: Path) -> list[str]:
        folder = project.absolute()
        return [os.path.join(folder, name.removesuffix(":mrc")) for name in self.table.text(label)]

    def _look_at_files(self, star: Path, project: Path) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Each particle's size and its header's voxel size. All that is wrong is reported together."""
        sizes, voxels, problems = np.zeros(len(self), np.int64), np.zeros(len(self)), []
        look_at = functools.lru_cache(1024)(_volumes.look_at)

        def look(row: int, path: str, boxes: list[tuple[int, int, int]] | None = None) -> Any:
            try:
                box, voxel = look_at(path)
                if box not in (boxes or [(max(min(box[0], 1280), 4),) * 3]):
                    wanted = f"a CTF for a box of {sizes[row]}" if boxes else "a cube of 4 to 1280"
                    raise ValueError(
                        f"{path} has {box[2]} x {box[1]} x {box[0]} voxels, and so is not {wanted}"
                    )
            except ValueError as error:
                problems.append((row, str(error)))
                return 0, 0
            status = os.stat(path)
            self.digest.update(os.fsencode(f"{path} {status.st_size} {status.st_mtime_ns}"))
            return box[0], voxel[0]

        for row, path in enumerate(self.images):
            sizes[row], voxels[row] = look(row, path)
        expected, groups = self._numbers("rlnImageSize"), self._numbers("rlnOpticsGroup", 1)
        if expected is None:
            counts = Counter(zip(groups[sizes > 0], sizes[sizes > 0], strict=True))
            usual = dict(pair for pair, _ in reversed(counts.most_common()))
            expected = [usual.get(group, 0) for group in groups]
        for row, size in enumerate(sizes.tolist()):
            if size and size != expected[row]:
                problems.append(
                    (row, f"{self.images[row]} has a box of {size}, and its optics group {expected[row]:g}")
                )
            elif size and self.ctfs:
                look(row, self.ctfs[row], _volumes.ctf_boxes(size))
        if problems:
            raise ValueError(self._report(sorted(problems), star, project))
        return sizes, voxels

    def _report(self, problems: list[tuple[int, str]], star: Path, project: Path) -> str:
        lines = [f"{len(problems)} of its {len(self)} particles cannot be used:"]
        lines += [f"  row {row + 1}: {text}" for row, text in problems[:_MOST_LISTED]]
        if rest := problems[_MOST_LISTED:]:
            rows = np.array([row + 1 for row, _ in rest])
            runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
            lines += ["  and rows " + ", ".join(f"{run[0]}" + f"-{run[-1]}" * (len(run) > 1) for run in runs)]
        row, text = problems[0]
        if text == f"{self.images[row]} does not exist":
            name = self.table.text("rlnImageName")[row]
            place = next((folder for folder in star.parents if os.path.exists(folder / name)), None)
            lines += [f"Paths count from {project.absolute()}." + f" Try --project {place}" * bool(place)]
            if re.search("[\udc80-\udcff]", name):
                lines += ["The STAR file is not in UTF-8: save it so."]
        return "\n".join(lines)

    def _voxels(self, from_headers: NDArray[np.float64]) -> NDArray[np.float64]:
        voxels, detector = self._numbers("rlnImagePixelSize"), self._numbers("rlnDetectorPixelSize")
        if voxels is None:
            voxels, magnification = self._numbers("rlnPixelSize"), self._numbers("rlnMagnification")
            if detector is not None and magnification is not None:
                _refuse_rows(magnification <= 0, "has an rlnMagnification that is not positive")
                derived = detector * 1e4 / magnification
                voxels = derived if voxels is None else voxels
                _refuse_rows(
                    abs(voxels - derived) > 1e-3 * derived,
                    "has an rlnPixelSize at odds with its rlnDetectorPixelSize: give --voxel-size",
                )
        voxels = from_headers if voxels is None else voxels
        _refuse_rows(voxels <= 0, "has no pixel size, in this file or in its own: give --voxel-size")
        return np.asarray(voxels.round(6))

    def _triples(self, labels: tuple[str, ...]) -> Any:
        return (
            np.stack([self.table.numbers(label) for label in labels], -1) if self._has_all(labels) else None
        )

    def _read_poses(self) -> NDArray[Any]:
        """particle(x) = reference(Q (x + origin)), so the shift is Q origin."""
        poses, origins, lengths = (
            np.zeros(len(self), FITTED),
            self._triples(_IN_PIXELS),
            self._triples(_IN_ANGSTROMS),
        )
        poses["matrix"] = (
            matrix_from_euler(np.radians(self._triples(_ANGLES))) if self.has_angles else np.eye(3)
        )
        poses["matrix"][self._numbers("ballharmMirrored", 0) != 0, :, 2] *= -1
        if lengths is not None:
            if origins is not None:
                _refuse_rows(
                    abs(origins - lengths / self.voxels[:, None]).max(-1) > 0.01,
                    "has origins in pixels and in angstroms that disagree: remove one set of columns",
                )
            origins = lengths / self.voxels[:, None]
        if origins is not None:
            _refuse_rows(abs(origins).max(-1) > 1e4, "has an origin far outside any box")
            poses["shift"] = np.einsum("nij,nj->ni", poses["matrix"], origins)
        if "ballharmFlag" in self.table:
            poses["flag"] = [
                FLAGS.index(word) if word in FLAGS else OK for word in self.table.text("ballharmFlag")
            ]
        return poses

    def write(self, path: Path, poses: NDArray[Any], with_halves: bool) -> None:
        rotations, mirrored = poses["matrix"].copy(), np.linalg.det(poses["matrix"]) < 0
        rotations[mirrored, :, 2] *= -1
        origins = np.einsum("nji,nj->ni", poses["matrix"], poses["shift"])
        columns: dict[tuple[str, ...], Any] = {
            _ANGLES: np.degrees(euler_from_matrix(rotations)).reshape(-1, 3)
        }
        if self._has_all(_IN_PIXELS) or (self._optics_rows is None and not self._has_all(_IN_ANGSTROMS)):
            columns[_IN_PIXELS] = origins
        if self._has_all(_IN_ANGSTROMS) or _IN_PIXELS not in columns:
            columns[_IN_ANGSTROMS] = origins * self.voxels[:, None]
        for labels, values in (columns | {("ballharmCorrelation",): poses["correlation"][:, None]}).items():
            for label, column in zip(labels, values.T, strict=True):
                self.table.put(label, (f"{value:.6f}" for value in column.round(6) + 0))
        self.table.put("ballharmFlag", (FLAGS[flag] for flag in poses["flag"]))
        if mirrored.any() or "ballharmMirrored" in self.table:
            self.table.put("ballharmMirrored", map(str, mirrored.astype(int)))
        if with_halves and "rlnRandomSubset" not in self.table:
            self.table.put("rlnRandomSubset", map(str, self.halves + 1))
        self.star.write(path)
