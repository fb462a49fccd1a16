"""What a STAR file says of its particles, checked against their files, and their poses in RELION's terms."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..results import euler_from_matrix, matrix_from_euler
from . import _halves, _volumes
from ._files import Files
from ._optimisation_set import OptimisationSet, is_optimisation_set
from ._rows import ANGLES, Rows, refuse_rows
from ._star import Star, naming
from ._tilts import Stacks
from ._tomograms import Tomograms

FLAGS = ("ok", "doubtful", "at_limit", "unreadable", "empty", "not_finite")
OK, DOUBTFUL, AT_LIMIT, UNREADABLE, EMPTY, NOT_FINITE = range(len(FLAGS))
"""Particles with the flags up to AT_LIMIT have a pose, and count in averages."""
FITTED = np.dtype(
    [("matrix", "f8", (3, 3)), ("shift", "f8", 3), ("correlation", "f8"), ("p_value", "f8"), ("flag", "i4")]
)

_LEAST_P_VALUE = 1e-30  # which a reader in single precision still takes
_IN_PIXELS = ("rlnOriginX", "rlnOriginY", "rlnOriginZ")
_IN_ANGSTROMS = tuple(f"{label}Angst" for label in _IN_PIXELS)
_ARE_STACKS = "rlnTomoSubTomosAre2DStacks"
_REFERENCE_LIMIT = "ballharmReferenceLimit"


@dataclass(frozen=True, order=True)
class Grid:
    size: int
    voxel: float
    premultiplied: bool


def _origins(poses: NDArray[Any]) -> Any:
    return np.einsum("nji,nj->ni", poses["matrix"], poses["shift"])


def _read_star(path: Path) -> tuple[bytes, Star]:
    data = path.read_bytes()
    with naming(path):
        return data, Star(data)


class Particles(Rows):
    """``path`` is a particles file or an optimisation set. The paths in it count from ``project``."""

    def __init__(
        self,
        path: Path,
        project: Path,
        voxel_size: float | None,
        use_ctf: bool,
        tomograms: Path | None = None,
    ) -> None:
        (data, star), self.inputs = _read_star(path), [path]
        with naming(path):
            self.set = OptimisationSet(star, path, project) if is_optimisation_set(star) else None
        if self.set:
            self.inputs.append(self.set.particles)
            data, star = _read_star(self.set.particles)
        self.path = self.inputs[-1]
        with naming(self.path):
            super().__init__(data, star, "rlnImageName")
            are_stacks = self._are_stacks()
        self.stacks = self._open_stacks(project, tomograms, use_ctf) if are_stacks else None
        with naming(self.path):
            files = self._look_at_files(project, use_ctf and not are_stacks)
            self.voxels = np.full(len(self), voxel_size) if voxel_size else self._voxels(files.voxels)
            self._read_grids(files.sizes)
            self.has_angles = self.has_all(ANGLES)
            self.poses = self._read_poses()
            self.has_halves, self.halves = "rlnRandomSubset" in self.table, self._read_halves()
            self.has_squares = self._has_squares()
        if self.stacks:
            self._read_tilts(self.stacks, files.sections)

    def _are_stacks(self) -> bool:
        tables = [table for table in self.star.tables.values() if _ARE_STACKS in table]
        flat = self.numbers("rlnImageDimensionality", 3) != 3
        are_stacks = (
            any(table.numbers(_ARE_STACKS).any() for table in tables)
            if tables
            else "rlnTomoName" in self.table and "rlnTomoVisibleFrames" in self.table and flat.all()
        )
        pattern = re.compile(r"^\d+@" if are_stacks else r"^\d+@|[.:]mrcs$")
        refuse_rows(
            np.array([pattern.search(name) is not None for name in self.table.text("rlnImageName")])
            | (flat & (not are_stacks)),
            "is a 2-D image, and neither a subtomogram nor a whole tilt stack that "
            f"{_ARE_STACKS} announces. Single particles are for reconstruct",
        )
        refuse_rows(
            self.numbers("rlnCtfDataAreCtfCorrected", 0) != 0,
            "was divided by its CTF (rlnCtfDataAreCtfCorrected), which hides its noise: extract it "
            "without that",
        )
        refuse_rows(
            are_stacks
            & (self.numbers("rlnCtfDataArePhaseFlipped", 0) != 0)
            & (self.numbers("rlnCtfDataAreCtfPremultiplied", 0) == 0),
            "is a phase-flipped tilt stack (rlnCtfDataArePhaseFlipped): extract it premultiplied, or "
            "with no CTF",
        )
        return bool(are_stacks)

    def _open_stacks(self, project: Path, given: Path | None, use_ctf: bool) -> Stacks:
        with naming(self.inputs[0]):
            path = given or (self.set and self.set.tomograms())
            if not use_ctf:
                raise ValueError(
                    "its particles are tilt stacks, whose own tilts make their wedge: drop --wedge"
                )
            if not path:
                raise ValueError(
                    f"its particles are tilt stacks ({_ARE_STACKS}), and nothing describes their tilts: "
                    "give the optimisation set in its place, or --tomograms"
                )
        self._tomograms = Tomograms(path, project)
        return Stacks(self, self.path, self._tomograms)

    def _read_tilts(self, stacks: Stacks, sections: NDArray[np.int64]) -> None:
        stacks.read_series(self.voxels)
        for path in self._tomograms.files:
            self.inputs.append(path)
            self.digest.update(path.read_bytes())
        with naming(self.path):
            stacks.match_sections(self, sections)
            stacks.place(self, self.voxels, _origins(self.poses) * self.voxels[:, None])

    def _paths(self, label: str, project: Path) -> list[str]:
        folder = str(project.absolute())
        return [
            os.path.join(folder, name.removesuffix(":mrc").removesuffix(":mrcs"))
            for name in self.table.text(label)
        ]

    def _look_at_files(self, project: Path, use_ctf: bool) -> Files:
        """All that is wrong is reported together."""
        self.images = self._paths("rlnImageName", project)
        self.ctfs = self._paths("rlnCtfImage", project) if use_ctf and "rlnCtfImage" in self.table else None
        files = Files(self.images, self.stacks is not None, self._note_file)
        files.check_sizes(self.numbers("rlnImageSize"), self.numbers("rlnOpticsGroup", 1))
        if self.ctfs:
            files.check_ctfs(self.ctfs)
        if files.problems:
            raise ValueError(self._report(sorted(files.problems), self.path.absolute(), project))
        return files

    def _read_grids(self, sizes: NDArray[np.int64]) -> None:
        twice = (self.numbers("rlnCtfDataAreCtfPremultiplied", 0) != 0) & bool(self.ctfs or self.stacks)
        rows = np.rec.fromarrays([sizes, self.voxels, twice])
        kinds, self.grid_of = np.unique(rows, return_inverse=True)
        self.grids = [Grid(*kind) for kind in kinds.tolist()]

    def _has_squares(self) -> bool:
        """Whether they are pseudo-subtomograms, whose weights are sums of squared CTFs."""
        if not self.ctfs:
            return False
        is_named_so, twice = (
            self.ctfs[0].endswith("_weights.mrc"),
            [grid.premultiplied for grid in self.grids],
        )
        has_series = "rlnTomoName" in self.table or "rlnTomoParticleName" in self.table
        if has_series and not all(twice) and (is_named_so or any(twice)):
            raise ValueError(
                "its particles look like pseudo-subtomograms, which are premultiplied, and not all of "
                "them have rlnCtfDataAreCtfPremultiplied: restore the optics table that the extraction wrote"
            )
        if not (all(twice) and (has_series or is_named_so)):
            return False
        first = _volumes.read(self.ctfs[0]).values
        if first.min() < -0.05 * first.max():
            raise ValueError(
                "its particles are pseudo-subtomograms, by rlnTomoName or their weights' names, but "
                f"{self.ctfs[0]} has negative values, and so is no sum of squared CTFs"
            )
        return True

    def settle_halves(self) -> None:
        """Before an average: assigns them unless they are given, and says what is amiss with them."""
        side = max(grid.size * grid.voxel for grid in self.grids)
        with naming(self.path):
            picks = _halves.read_picks(
                self, self.images, self.voxels, side, self.stacks and self.stacks.positions
            )
        if not self.has_halves:
            self.halves = _halves.assign(picks)
        _halves.check(picks, self.halves, self.has_halves)

    def reference_limit(self) -> float | None:
        """As ``write`` recorded it."""
        with naming(self.path):
            limits = self.numbers(_REFERENCE_LIMIT)
        return None if limits is None else float(limits[limits > 0].min(initial=limits.max()))

    def _read_poses(self) -> NDArray[Any]:
        """particle(x) = reference(Q (x + origin)), so the shift is Q origin."""
        poses, origins = np.zeros(len(self), FITTED), self._read_origins(_IN_PIXELS, self.voxels)
        poses["matrix"] = (
            matrix_from_euler(np.radians(self.columns(ANGLES))) if self.has_angles else np.eye(3)
        )
        poses["p_value"] = np.nan
        poses["matrix"][self.numbers("ballharmMirrored", 0) != 0, :, 2] *= -1
        if origins is not None:
            poses["shift"] = np.einsum("nij,nj->ni", poses["matrix"], origins)
        if "ballharmFlag" in self.table:
            poses["flag"] = [
                FLAGS.index(word) if word in FLAGS else OK for word in self.table.text("ballharmFlag")
            ]
        return poses

    def write(self, path: Path, poses: NDArray[Any], with_halves: bool, reference_limit: float) -> None:
        rotations, mirrored = poses["matrix"].copy(), np.linalg.det(poses["matrix"]) < 0
        rotations[mirrored, :, 2] *= -1
        origins = _origins(poses)
        columns: dict[tuple[str, ...], Any] = {
            ANGLES: np.degrees(euler_from_matrix(rotations)).reshape(-1, 3)
        }
        if self.has_all(_IN_PIXELS) or (self._optics_rows is None and not self.has_all(_IN_ANGSTROMS)):
            columns[_IN_PIXELS] = origins
        if self.has_all(_IN_ANGSTROMS) or self._optics_rows is not None:
            columns[_IN_ANGSTROMS] = origins * self.voxels[:, None]
        for labels, values in (columns | {("ballharmCorrelation",): poses["correlation"][:, None]}).items():
            for label, column in zip(labels, values.T, strict=True):
                self.table.put(label, (f"{value:.6f}" for value in column.round(6) + 0))
        self.table.put("ballharmPValue", (f"{value:.3e}" for value in poses["p_value"].clip(_LEAST_P_VALUE)))
        self.table.put("ballharmFlag", (FLAGS[flag] for flag in poses["flag"]))
        self.table.put(_REFERENCE_LIMIT, [f"{reference_limit:.6f}"] * len(self))
        if mirrored.any() or "ballharmMirrored" in self.table:
            self.table.put("ballharmMirrored", map(str, mirrored.astype(int)))
        if with_halves and not self.has_halves:
            self.table.put("rlnRandomSubset", map(str, self.halves + 1))
        self.star.write(path)
