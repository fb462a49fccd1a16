"""What a STAR file says of its particles, checked against their files, and their poses in RELION's terms."""

import functools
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
from ._rows import ANGLES, Rows, refuse_rows
from ._star import Star

FLAGS = ("ok", "doubtful", "at_limit", "unreadable", "empty", "not_finite")
OK, DOUBTFUL, AT_LIMIT, UNREADABLE, EMPTY, NOT_FINITE = range(len(FLAGS))
"""Particles with the flags up to AT_LIMIT have a pose, and count in averages."""
FITTED = np.dtype(
    [("matrix", "f8", (3, 3)), ("shift", "f8", 3), ("correlation", "f8"), ("p_value", "f8"), ("flag", "i4")]
)

_LEAST_P_VALUE = 1e-30  # which a reader in single precision still takes
_IN_PIXELS = ("rlnOriginX", "rlnOriginY", "rlnOriginZ")
_IN_ANGSTROMS = tuple(f"{label}Angst" for label in _IN_PIXELS)


@dataclass(frozen=True, order=True)
class Grid:
    size: int
    voxel: float
    premultiplied: bool


def _refuse_tilt_stacks(star: Star) -> None:
    for table in star.tables.values():
        if "rlnTomoSubTomosAre2DStacks" in table and table.numbers("rlnTomoSubTomosAre2DStacks").any():
            raise ValueError(
                "its particles are 2-D tilt stacks (rlnTomoSubTomosAre2DStacks): extract them in 3-D"
            )


class Particles(Rows):
    """``project`` is the folder from which the paths count."""

    def __init__(self, path: Path, project: Path, voxel_size: float | None, use_ctf: bool) -> None:
        data = path.read_bytes()
        try:
            star = Star(data)
            _refuse_tilt_stacks(star)
            super().__init__(data, star, "rlnImageName")
            self._refuse_the_unverified()
            self.images = self._paths("rlnImageName", project)
            self.ctfs = (
                self._paths("rlnCtfImage", project) if use_ctf and "rlnCtfImage" in self.table else None
            )
            sizes, from_headers = self._look_at_files(path.absolute(), project)
            self.voxels = np.full(len(self), voxel_size) if voxel_size else self._voxels(from_headers)
            twice = self._numbers("rlnCtfDataAreCtfPremultiplied", 0) * (self.ctfs is not None)
            self.grids = list(map(Grid, sizes.tolist(), self.voxels.tolist(), (twice != 0).tolist()))
            self.halves = self._read_halves()
            self.has_angles = self._has_all(ANGLES)
            self.poses = self._read_poses()
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def _refuse_the_unverified(self) -> None:
        stacked = [
            re.search(r"^\d+@|[.:]mrcs$", name) is not None for name in self.table.text("rlnImageName")
        ]
        refuse_rows(
            np.array(stacked) | (self._numbers("rlnImageDimensionality", 3) != 3),
            "is a 2-D image or a tilt stack: extract the particles as 3-D subtomograms, or give single "
            "particles to reconstruct",
        )
        for label in "rlnTomoSubtomogramRot", "rlnTomoSubtomogramTilt", "rlnTomoSubtomogramPsi":
            refuse_rows(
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
            self._note_file(path)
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

    def _read_poses(self) -> NDArray[Any]:
        """particle(x) = reference(Q (x + origin)), so the shift is Q origin."""
        poses, origins = np.zeros(len(self), FITTED), self._read_origins(_IN_PIXELS, self.voxels)
        poses["matrix"] = (
            matrix_from_euler(np.radians(self._columns(ANGLES))) if self.has_angles else np.eye(3)
        )
        poses["p_value"] = np.nan
        poses["matrix"][self._numbers("ballharmMirrored", 0) != 0, :, 2] *= -1
        if origins is not None:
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
            ANGLES: np.degrees(euler_from_matrix(rotations)).reshape(-1, 3)
        }
        if self._has_all(_IN_PIXELS) or (self._optics_rows is None and not self._has_all(_IN_ANGSTROMS)):
            columns[_IN_PIXELS] = origins
        if self._has_all(_IN_ANGSTROMS) or _IN_PIXELS not in columns:
            columns[_IN_ANGSTROMS] = origins * self.voxels[:, None]
        for labels, values in (columns | {("ballharmCorrelation",): poses["correlation"][:, None]}).items():
            for label, column in zip(labels, values.T, strict=True):
                self.table.put(label, (f"{value:.6f}" for value in column.round(6) + 0))
        self.table.put("ballharmPValue", (f"{value:.3e}" for value in poses["p_value"].clip(_LEAST_P_VALUE)))
        self.table.put("ballharmFlag", (FLAGS[flag] for flag in poses["flag"]))
        if mirrored.any() or "ballharmMirrored" in self.table:
            self.table.put("ballharmMirrored", map(str, mirrored.astype(int)))
        if with_halves and "rlnRandomSubset" not in self.table:
            self.table.put("rlnRandomSubset", map(str, self.halves + 1))
        self.star.write(path)
