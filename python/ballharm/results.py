"""What expansion, alignment and fitting report, and rotations as matrices and angles."""

from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import as_array
from ._native import TYPES, check, library

_Result = TypeVar("_Result", "ExpandReport", "Alignment", "Pose")


def _record(name: str) -> np.dtype[Any]:
    members = TYPES[name]._fields_
    return np.dtype([(key, ("f8", (3, 3)) if key == "matrix" else kind) for key, kind in members], align=True)


REPORT, ALIGNMENT, POSE, CONFIDENCE = map(
    _record, ("bh_expand_report", "bh_alignment", "bh_pose", "bh_confidence")
)


def from_records(kind: type[_Result], *records: NDArray[Any]) -> _Result:
    given = {name: array[name] for array in records for name in array.dtype.names or ()}
    columns: dict[str, Any] = {field.name: given[field.name] for field in fields(kind)}
    for flag in columns.keys() & {"converged", "mirrored", "at_limit", "doubtful", "exhaustive"}:
        columns[flag] = columns[flag] != 0
    return kind(**{name: column[()] for name, column in columns.items()})


@dataclass(frozen=True)
class ExpandReport:
    """Each field is a number for one volume, and an array for a batch."""

    residual: Any
    iterations: Any
    converged: Any


@dataclass(frozen=True)
class Alignment:
    """Each field has the batch's axes first."""

    matrix: NDArray[np.float64]
    """The Q for ``Plan.rotate`` that takes the moving volume onto the reference."""
    euler: NDArray[np.float64]
    """Its intrinsic ZYZ angles in radians; if it mirrors, those of the rotation after ``Plan.mirror``."""
    correlation: Any
    """Normalised, over the l that were compared."""
    rival: Any
    """The correlation of the next best distinct peak, or -1. Close to ``correlation`` for a symmetric map."""
    mirrored: Any


@dataclass(frozen=True)
class Pose:
    """``volume(Q^-1 (x - shift))`` is near ``reference(x)``. Each field has the batch's axes first."""

    matrix: NDArray[np.float64]
    """Q, which with ``shift`` is for ``Plan.move``."""
    shift: NDArray[np.float64]
    """x, y, z in voxels."""
    euler: NDArray[np.float64]
    """As in ``Alignment``."""
    correlation: Any
    """0 for a constant volume and NaN for one that is not finite, both with no rotation or shift."""
    rival: Any
    """The correlation of the next best distinct peak, or -1."""
    mirrored: Any
    at_limit: Any
    """The shift is at ``max_shift`` or the rotation at ``max_angle``, so a better pose may lie beyond."""
    p_value: Any = None
    """How often noise alone, with the volume's spectrum, would score so well somewhere in the search."""
    z_score: Any = None
    """The score in standard deviations of what such noise scores at one pose."""
    lead: Any = None
    """Over the best other peak that is no symmetry mate, in standard deviations of their difference."""
    doubtful: Any = None
    """The p-value is above 0.01, or the lead is within the noise."""
    exhaustive: Any = None
    """The exhaustive search ran."""


def as_matrices(rotation: Any) -> NDArray[np.float64]:
    """Matrices, (..., 3, 3), from an array or a SciPy Rotation."""
    matrices = np.require(
        rotation.as_matrix() if hasattr(rotation, "as_matrix") else as_array(rotation), np.float64, ("C", "A")
    )
    if matrices.shape[-2:] != (3, 3):
        raise ValueError(
            f"the rotation has shape {matrices.shape}: expected (..., 3, 3), or a SciPy Rotation"
        )
    return matrices


def matrix_from_euler(
    alpha: ArrayLike, beta: ArrayLike | None = None, gamma: ArrayLike | None = None
) -> NDArray[np.float64]:
    """Rz(``alpha``) Ry(``beta``) Rz(``gamma``) as (..., 3, 3).

    The angles are in radians, where the commands and STAR files have degrees. The three broadcast, or come as
    one array of shape (..., 3), such as a pose's ``euler``.
    """
    given = [as_array(angle, np.float64) for angle in (alpha, beta, gamma) if angle is not None]
    angles = given[0] if beta is None and gamma is None else np.stack(np.broadcast_arrays(*given), -1)
    if angles.shape[-1:] != (3,):
        raise ValueError("give the three angles one by one, or as one array of shape (..., 3)")
    angles, matrices = np.require(angles, requirements=("C", "A")), np.empty((*angles.shape, 3))
    for index in np.ndindex(angles.shape[:-1]):
        check(library.bh_matrix_from_euler(angles[index].ctypes.data, matrices[index].ctypes.data))
    return matrices


def euler_from_matrix(matrix: ArrayLike) -> NDArray[np.float64]:
    """From ``matrix``, (..., 3, 3), to its ZYZ angles in radians, (..., 3). A batch of one gives (3,)."""
    matrices = as_matrices(matrix)
    angles = np.empty(matrices.shape[:-1])
    for index in np.ndindex(angles.shape[:-1]):
        check(library.bh_euler_from_matrix(matrices[index].ctypes.data, angles[index].ctypes.data))
    return angles.reshape(3) if angles.size == 3 else angles
