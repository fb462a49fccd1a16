"""Point groups, in RELION's orientations."""

import re

import numpy as np
from numpy.typing import NDArray

_GOLDEN = (1 + 5**0.5) / 2
_X, _Z, _DIAGONAL = (1, 0, 0), (0, 0, 1), (1, 1, 1)
_Axis = tuple[int, tuple[float, ...]]
_AXES: dict[str, list[_Axis]] = {
    "T": [(3, _Z), (2, (0, 2**0.5, 1))],
    "O": [(3, _DIAGONAL), (4, _Z)],
    "I1": [(2, _Z), (5, (_GOLDEN, 0, 1)), (3, _DIAGONAL)],
    "I2": [(2, _Z), (5, (1, 0, _GOLDEN)), (3, _DIAGONAL)],
}


def _rotation(fold: int, axis: tuple[float, ...]) -> NDArray[np.float64]:
    cross, angle = np.cross(np.eye(3), np.array(axis) / np.linalg.norm(axis)), 2 * np.pi / fold
    return np.asarray(np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross)


def point_group(name: str) -> NDArray[np.float64]:
    """The matrices, (order, 3, 3), for a ``name``: Cn or Dn (n to 500), T, O, I1, or I2, also called I."""
    key = name.strip().upper()
    if match := re.fullmatch(r"([CD])([1-9][0-9]?|[1-4][0-9][0-9]|500)", key):
        axes: list[_Axis] = [(int(match[2]), _Z), (2 if match[1] == "D" else 1, _X)]
    elif not (axes := _AXES.get("I2" if key == "I" else key, [])):
        raise ValueError(f"the symmetry is {name!r}: use Cn or Dn with n up to 500, T, O, I, I1 or I2")
    group, generators = [np.eye(3)], [_rotation(*axis) for axis in axes]
    for member in group:
        for generator in generators:
            if abs(np.array(group) - generator @ member).max(axis=(1, 2)).min() > 1e-6:
                group.append(generator @ member)
    return np.array(group)
