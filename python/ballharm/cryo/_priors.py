"""What the picking says of the particles' angles."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..results import matrix_from_euler
from ._rows import ANGLES, Rows, refuse_rows

_LABELS = tuple(f"{label}Prior" for label in ANGLES)
_UNSET = 999  # as RELION marks a prior that a particle lacks


@dataclass(frozen=True)
class Priors:
    matrices: NDArray[np.float64]
    free_axis: bool
    flip_axis: bool


def given_priors(rows: Rows) -> tuple[str, ...]:
    return tuple(label for label in _LABELS if (abs(rows.numbers(label, _UNSET) - _UNSET) > 0.01).any())


def read_priors(rows: Rows) -> Priors:
    """All three angles, or the tilt and psi of an axis."""
    given = given_priors(rows)
    if given not in (_LABELS, _LABELS[1:]):
        raise ValueError(
            f"--priors needs {_LABELS[1]} and {_LABELS[2]}, with or without {_LABELS[0]}, and it has "
            + (f"only {' and '.join(given)}" if given else "none of them")
        )
    angles = np.stack(
        [rows.numbers(label) if label in given else np.zeros(len(rows)) for label in _LABELS], -1
    )
    refuse_rows(
        (abs(angles - _UNSET) <= 0.01).any(-1),
        f"has a prior of {_UNSET}, which means none, and others have one",
    )
    flips = bool((rows.numbers("rlnAnglePsiFlipRatio", 0) > 0).any())
    if flips and given == _LABELS:
        raise ValueError(f"it has an rlnAnglePsiFlipRatio beside {_LABELS[0]}: remove one, to use --priors")
    return Priors(matrix_from_euler(np.radians(angles)), given != _LABELS, flips)
