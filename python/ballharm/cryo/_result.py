"""What a job returns, and what it says and writes once all the particles are done."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _report
from ._particles import AT_LIMIT, DOUBTFUL, FLAGS
from ._rounds import halves_of
from ._running import log
from ._worker import Job

_MEANINGS = {
    DOUBTFUL: "noise alone, or another pose, scores about as well",
    AT_LIMIT: "a better pose may lie past --max-shift or --max-angle",
}


@dataclass(frozen=True, eq=False)
class Result:
    """The arrays have an entry for each row of the STAR file."""

    matrix: NDArray[np.float64]
    shift: NDArray[np.float64]
    """With ``matrix``, as in ``ballharm.Pose``."""
    correlation: NDArray[np.float64]
    flags: list[str]
    """As in the column ballharmFlag."""
    fsc: NDArray[np.float64] | None
    """As from ``ballharm.Average.fsc``, if the particles were averaged or reconstructed."""
    resolution: float | None
    """Of the last shell before the FSC falls below 0.143, in angstroms. None if noise could do as well."""
    p_value: NDArray[np.float64] | None = None
    """As in ``ballharm.Pose``, if the particles were fitted."""
    reference_limit: float | None = None
    """The resolution up to which one reference could have raised the FSC, in angstroms. It is 0 if each half
    had its own, and None if the file does not say."""


def finish(state: dict[str, Any], job: Job, output: Path | None, reference_limit: float | None) -> Result:
    poses, grid, fsc, resolution = state["poses"], job.grid, None, None
    good = poses["flag"] <= AT_LIMIT
    for flag, name in enumerate(FLAGS[1:], 1):
        if len(rows := np.flatnonzero(poses["flag"] == flag) + 1):
            meaning = _MEANINGS.get(flag, "they are left out of averages")
            log.warning("%d particles are flagged %s, from row %d on: %s", len(rows), name, rows[0], meaning)
    if not good.any():
        raise ValueError("none of the particles can be used")
    if grid:
        halves = halves_of(state["sums"])
        fsc = halves[0].fsc(halves[1])
        resolution = _report.resolution(fsc, grid.size * grid.voxel, len(job.symmetry))
        if output:
            maps = [sums.map() for sums in (halves[0] + halves[1], *halves)]
            _report.write(
                output,
                maps,
                fsc,
                grid.voxel,
                poses["matrix"][good],
                "Averaged by ballharm",
                resolution,
                reference_limit,
            )
    return Result(
        poses["matrix"],
        poses["shift"],
        poses["correlation"],
        [FLAGS[flag] for flag in poses["flag"]],
        fsc,
        resolution,
        None if np.isnan(poses["p_value"]).all() else poses["p_value"],
        reference_limit,
    )
