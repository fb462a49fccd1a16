"""The tilt series that a tomograms file describes, as RELION 4, RELION 5 and Warp write it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._native import MAX_TILTS
from .._views import Ctf
from ._optimisation_set import find_in_project
from ._star import Star, Table, naming

_PROJECTION = ("rlnTomoProjX", "rlnTomoProjY", "rlnTomoProjZ")
_OWN_FILE = "rlnTomoTiltSeriesStarFile"
_MOST_STRETCH = 0.04  # an alignment may change each image's magnification a little


@dataclass(frozen=True)
class Series:
    matrices: NDArray[np.float64]
    """For each tilt, from the tomogram's axes to the image's and the beam's."""
    ctf: dict[str, NDArray[np.float64]]
    """The fields of a ``Ctf`` for each tilt, at the tomogram's centre, but for the pixel size."""
    doses: NDArray[np.float64]
    is_used: NDArray[np.bool_]
    """False where the scale factor is 0."""
    defocus_slope: float
    """The change of defocus with depth, which has the hand as its sign."""
    pixel: float
    extent: NDArray[np.float64]
    """Of the tomogram, in angstroms. This and the pixel size are 0 if they are not given."""
    is_from_warp: bool


def _about(axis: int, degrees: NDArray[np.float64]) -> NDArray[np.float64]:
    matrices, first, second = np.tile(np.eye(3), (len(degrees), 1, 1)), (axis + 1) % 3, (axis + 2) % 3
    matrices[:, first, first] = matrices[:, second, second] = np.cos(np.radians(degrees))
    matrices[:, second, first] = np.sin(np.radians(degrees))
    matrices[:, first, second] = -matrices[:, second, first]
    return matrices


class _Values:
    """Of one series: each is in its table of tilts, or else in its row of data_global."""

    def __init__(self, tilts: Table, general: Table, row: int) -> None:
        self.tilts, self._general, self._row = tilts, general, row

    def each(self, label: str, default: float | None = None) -> NDArray[np.float64]:
        if label in self.tilts:
            return self.tilts.numbers(label)
        if label in self._general:
            return np.full(len(self.tilts), self._general.numbers(label, self._row)[0])
        if default is None:
            raise ValueError(f"{label} is neither in {self.tilts.name} nor in data_global")
        return np.full(len(self.tilts), float(default))

    def one(self, label: str, default: float | None = None) -> float:
        return float(self.each(label, default)[0])


def _read_matrices(values: _Values) -> tuple[NDArray[np.float64], bool]:
    """Also whether they have no shifts, by which Warp's files are known."""
    tilts, rows = values.tilts, []
    if not any(label in tilts for label in _PROJECTION):
        if "rlnTomoYTilt" not in tilts:
            raise ValueError(
                f"{tilts.name} has neither rlnTomoProjX nor rlnTomoYTilt: align the tilt series first"
            )
        x, y, z = values.each("rlnTomoXTilt", 0), values.each("rlnTomoYTilt"), values.each("rlnTomoZRot")
        return _about(2, z) @ _about(1, y) @ _about(0, x), False
    for label in _PROJECTION:
        lists, which = tilts.lists(label) if label in tilts else ([], None)
        if {len(numbers) for numbers in lists} != {4}:
            raise ValueError(f"{tilts.name} needs a list of four numbers for {label} in each row")
        rows.append(np.array(lists)[which])
    matrices = np.stack(rows, 1)
    rotations = matrices[..., :3]
    stretch = abs(rotations @ rotations.swapaxes(1, 2) - np.eye(3)).max((1, 2)) > _MOST_STRETCH
    if stretch.any():
        raise ValueError(
            f"rlnTomoProjX, Y and Z in row {stretch.argmax() + 1} of {tilts.name} are no rotation"
        )
    return rotations, not matrices[..., 3].any()


def _read_series(values: _Values, voxel: float) -> Series:
    name, each = values.tilts.name, values.each
    if not 1 <= len(values.tilts) <= MAX_TILTS:
        raise ValueError(f"{name} has {len(values.tilts)} tilts, and a series has from 1 to {MAX_TILTS}")
    (matrices, is_from_warp), hand = _read_matrices(values), values.one("rlnTomoHand")
    if hand not in (-1, 0, 1):
        raise ValueError(f"the rlnTomoHand of {name} is {hand:g}: it must be 1 or -1")
    doses, scales = each("rlnMicrographPreExposure"), each("rlnCtfScalefactor", 1)
    if not 0 <= doses.min() <= doses.max() <= 1e4:
        raise ValueError(f"{name} has an rlnMicrographPreExposure outside 0 to 10000")
    per_dose = each("rlnCtfBfactorPerElectronDose", 0).clip(0)
    ctf = {
        "defocus_u": each("rlnDefocusU"),
        "defocus_v": each("rlnDefocusV"),
        "astigmatism_degrees": each("rlnDefocusAngle"),
        "voltage": each("rlnVoltage"),
        "spherical_aberration": each("rlnSphericalAberration"),
        "amplitude_contrast": each("rlnAmplitudeContrast"),
        "phase_shift_degrees": each("rlnPhaseShift", 0),
        "b_factor": each("rlnCtfBfactor", 0) + per_dose * doses,
        "scale": np.where(scales == 0, 1, scales),
    }
    try:
        Ctf(voxel, **ctf, correction=None)
    except ValueError as error:
        raise ValueError(f"in {name}, counting its tilts from 0, {error}") from None
    pixel = values.one("rlnTomoTiltSeriesPixelSize", 0)
    extent = pixel * np.array([values.one(f"rlnTomoSize{axis}", 0) for axis in "XYZ"])
    slope = hand * values.one("rlnTomoDefocusSlope", 1)
    return Series(matrices, ctf, doses * (per_dose == 0), scales != 0, slope, pixel, extent, is_from_warp)


class Tomograms:
    def __init__(self, path: Path, project: Path) -> None:
        self._path, self._project, self.files = path, project, [path]
        with naming(path):
            self._star = Star(path.read_bytes())
            general = self._star.tables.get("global")
            if general is None or "rlnTomoName" not in general:
                raise ValueError("it has no data_global with rlnTomoName, and so is no tomograms file")
            self._general = general
            self.rows = {name: row for row, name in enumerate(general.text("rlnTomoName"))}
            if len(self.rows) < len(general):
                raise ValueError("data_global lists an rlnTomoName twice")

    def _own_file(self, row: int) -> Path:
        with naming(self._path):
            self.files.append(
                find_in_project(self._general.text(_OWN_FILE, row)[0], self._project, self._path)
            )
        return self.files[-1]

    def series(self, name: str, voxel: float) -> Series:
        """Its CTFs are checked for pixels of that size."""
        row = self.rows[name]
        path = self._own_file(row) if _OWN_FILE in self._general else self._path
        with naming(path):
            tables = (self._star if path is self._path else Star(path.read_bytes())).tables
            if name not in tables and (path is self._path or len(tables) != 1):
                raise ValueError(f"it has no table data_{name} with the tilts of that series")
            tilts = tables.get(name, next(iter(tables.values())))
            return _read_series(_Values(tilts, self._general, row), voxel)
