"""What every job refuses of its options and outputs, before any work."""

import math
import os
from pathlib import Path
from typing import Any

from .._output import check_writable

Name = str | os.PathLike[str]
Tilts = tuple[float, float]


def check_numbers(wedges: dict[str, Tilts | None], **positive: float | None) -> None:
    for name, value in positive.items():
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"{name.replace('_', ' ')} is {value}: it must be positive")
    for name, wedge in wedges.items():
        if wedge is not None and not (len(wedge) == 2 and -90 <= wedge[0] < wedge[1] <= 90):
            raise ValueError(
                f"{name} is {wedge}: give the lowest tilt and then a higher one, within -90 to 90 degrees"
            )
        if wedge is not None and max(-wedge[0], wedge[1]) < 1.001 * math.pi / 2:
            raise ValueError(f"{name} is {wedge}, which can only be radians: give the tilts in degrees")


def _identity(path: Name) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_dev, status.st_ino


def check_outputs(outputs: list[Path], inputs: list[Any]) -> None:
    for output in outputs:
        check_writable(output)
    existing = {_identity(output): output for output in outputs if output.exists()}
    for path in set(filter(None, inputs)) if existing else ():
        if lost := existing.get(_identity(path)):
            raise ValueError(f"{lost} is also an input, and would be lost: choose another name")
    if len({output.resolve() for output in outputs}) < len(outputs):
        raise ValueError("two of the outputs have the same name")
