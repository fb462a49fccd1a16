"""Whether a map lies as a point group's standard setting assumes. Symmetrising one that does not blurs it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import MAX_FOLD
from ..plan import Plan
from ..symmetry import point_group
from ._worker import plan_for

_LEAST_SIZE = 8


def can_check(symmetry: str, size: int) -> bool:
    order = len(point_group(symmetry))
    fold = {"C": order, "D": order // 2}.get(symmetry.strip()[0].upper(), 5)
    return order > 1 and fold <= MAX_FOLD and size >= _LEAST_SIZE


def misfit(plan: Plan, volume: NDArray[Any], symmetry: str) -> str | None:
    """What is amiss, to follow the map's name."""
    if not (can_check(symmetry, len(volume)) and np.isfinite(volume).all() and np.ptp(volume)):
        return None
    found = plan.symmetry(volume, symmetry)
    if not found.holds and not found.near_miss:
        return (
            f"does not have {found.group} in any setting, so that symmetry will blur the map: "
            "`ballharm symmetry` names the group"
        )
    if found.in_setting:
        return None
    degrees = np.degrees(np.arccos(np.clip((np.trace(found.matrix) - 1) / 2, -1, 1)))
    return (
        f"is {degrees:.0f} degrees and {np.linalg.norm(found.shift):.1f} voxels from the standard setting "
        f"of {found.group}, so that symmetry will blur the map: fit to what "
        f"`ballharm symmetry --group {found.group} --output` makes of the reference"
    )


def misfit_on(job: tuple[str | None, str], volume: NDArray[Any]) -> str | None:
    """The same on a worker, for a device and a group."""
    return misfit(plan_for(len(volume), job[0]), volume, job[1])
