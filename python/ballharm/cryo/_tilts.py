"""The geometry and the CTF of each image in the particles' stacks of tilts."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..results import matrix_from_euler
from ._rows import CENTRED, COORDINATES, Rows, refuse_rows
from ._star import distinct, naming
from ._tomograms import Series, Tomograms

_BOX = tuple(f"rlnTomoSubtomogram{angle}" for angle in ("Rot", "Tilt", "Psi"))
_VISIBLE = "rlnTomoVisibleFrames"


@dataclass(frozen=True)
class Tilts:
    """Of some particles, as [particle][section of its stack], padded to the longest."""

    counts: NDArray[np.int64]
    matrices: NDArray[np.float64]
    ctf: dict[str, Any]
    doses: NDArray[np.float64]
    visible: NDArray[np.bool_]


class Stacks:
    """``read_series``, ``match_sections`` and ``place`` follow, once the particles' files have been seen."""

    def __init__(self, rows: Rows, path: Path, tomograms: Tomograms) -> None:
        self._tomograms = tomograms
        with naming(path):
            if "rlnTomoName" not in rows.table:
                raise ValueError(
                    "its particles are tilt stacks, and it has no rlnTomoName to tell their series"
                )
            self._names, self._series_of = distinct(rows.table.text("rlnTomoName"))
            for number, name in enumerate(self._names):
                if name not in tomograms.rows:
                    refuse_rows(
                        self._series_of == number,
                        f"has the rlnTomoName {name}, which {tomograms.files[0]} lacks",
                    )

    def read_series(self, voxels: NDArray[np.float64]) -> None:
        first_rows = np.unique(self._series_of, return_index=True)[1]
        self._series: list[Series] = [
            self._tomograms.series(name, voxels[row])
            for name, row in zip(self._names, first_rows, strict=True)
        ]

    def _of_series(self, values: list[Any]) -> Any:
        return np.array(values)[self._series_of]

    def match_sections(self, rows: Rows, sections: NDArray[np.int64]) -> None:
        """RELION stores the visible tilts, and older Warp all of them."""
        self._sections, tilts = sections, self._of_series([len(series.doses) for series in self._series])
        self._flags_of: Any
        self._flags, self._flags_of = rows.table.lists(_VISIBLE) if _VISIBLE in rows.table else ([], None)
        shown = tilts
        if self._flags:
            lengths, counts, odd = np.array(
                [(len(flags), flags.sum(), not np.isin(flags, (0, 1)).all()) for flags in self._flags],
                np.int64,
            )[self._flags_of].T
            refuse_rows(odd, f"has an {_VISIBLE} with other numbers than 0 and 1")
            row, shown = np.argmax(lengths != tilts), counts
            refuse_rows(
                lengths != tilts,
                f"has {lengths[row]} flags in {_VISIBLE}, and its series has {tilts[row]} tilts",
            )
        odd = (sections != tilts) & (sections != shown)
        row = np.argmax(odd)
        refuse_rows(
            odd,
            f"has a stack of {sections[row]} images, and its series has {tilts[row]} tilts, of which "
            f"{_VISIBLE} " + (f"shows {shown[row]}" if self._flags else "would have to tell which those are"),
        )

    def _read_positions(self, rows: Rows, voxels: NDArray[np.float64]) -> NDArray[np.float64]:
        extents = self._of_series([series.extent for series in self._series])
        positions, given = rows.columns(CENTRED), rows.columns(COORDINATES)
        if positions is None:
            if given is None:
                raise ValueError(
                    f"it has neither {CENTRED[0]} nor {COORDINATES[0]}, which each particle's defocus needs"
                )
            refuse_rows(
                (extents <= 0).any(-1),
                f"has {COORDINATES[0]}, which needs the rlnTomoSizeX, Y, Z and rlnTomoTiltSeriesPixelSize "
                "of its series",
            )
            from_warp = self._of_series([series.is_from_warp for series in self._series])
            units = np.where(from_warp, voxels, self._of_series([series.pixel for series in self._series]))
            positions = units[:, None] * given - extents / 2
        refuse_rows(
            (abs(positions) > np.where(extents > 0, extents.max(-1, keepdims=True), 1e5)).any(-1),
            "lies far outside its tomogram, so its coordinates are in some other unit than this kind of "
            "file has",
        )
        return np.asarray(positions)

    def place(self, rows: Rows, voxels: NDArray[np.float64], origins: NDArray[np.float64]) -> None:
        """The origins are in angstroms."""
        self.positions = self._read_positions(rows, voxels)
        """Of the stacks' centres, in angstroms from their tomograms' own."""
        self._origins, self._box_angles = origins, rows.columns(_BOX)

    def _tilts_of(self, row: int) -> dict[str, Any]:
        series = self._series[self._series_of[row]]
        visible = self._flags[self._flags_of[row]] != 0 if self._flags_of is not None else series.is_used
        stored = np.flatnonzero(visible | (self._sections[row] == len(visible)))
        box = (
            np.eye(3) if self._box_angles is None else matrix_from_euler(np.radians(self._box_angles[row])).T
        )
        depths = series.matrices[:, 2] @ (self.positions[row] - box @ self._origins[row])
        values = series.ctf | {
            name: series.ctf[name] + series.defocus_slope * depths for name in ("defocus_u", "defocus_v")
        }
        values |= {
            "matrices": (series.matrices @ box).swapaxes(1, 2),
            "doses": series.doses,
            "visible": visible & series.is_used,
        }
        return {name: own[stored] for name, own in values.items()}

    def tilts(self, rows: NDArray[np.intp]) -> Tilts:
        counts, each = self._sections[rows], [self._tilts_of(row) for row in rows]
        places = np.arange(counts.max())
        padded = {
            name: np.array([own[name].take(places, 0, mode="clip") for own in each]) for name in each[0]
        }
        matrices, doses, visible = (padded.pop(name) for name in ("matrices", "doses", "visible"))
        return Tilts(counts, matrices, padded, doses, visible & (places < counts[:, None]))
