"""Measuring which of the library's choices are fastest on a device."""

import ctypes
import os
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ._native import FFTS, LEGENDRES, TYPES, check, fields, library, new
from ._settings import Settings
from ._watcher import Guard
from .context import Device, open_context

_VERDICTS = ("running", "fastest", "no_faster", "inaccurate", "unusable")


def _describe(trial: Any) -> dict[str, Any]:
    names = {
        "fft": FFTS[trial.fft],
        "legendre": LEGENDRES[trial.legendre],
        "verdict": _VERDICTS[trial.verdict],
    }
    return fields(trial) | names


def tune(
    size: int = 128,
    eps: float | None = None,
    dtype: DTypeLike = "float64",
    device: str | Device | None = None,
    *,
    shape: str = "auto",
    progress: Callable[[dict[str, Any]], Any] | None = None,
) -> dict[str, Any]:
    """Finds a device's fastest accurate choices, and saves them for later plans, as ``ballharm tune`` does.

    ``size``, ``eps``, ``dtype``, ``device`` and ``shape`` are as for ``Plan``. ``progress(trial)`` is called
    after each trial, with the fields of bh_trial. The result has those of the winner, all the "trials", and
    the "file".
    """
    options = Settings(size, eps=eps, dtype=np.dtype(dtype).name, shape=shape).options()
    best, path = new("trial"), ctypes.create_string_buffer(1024)
    trials: list[dict[str, Any]] = []

    def note(trial: dict[str, Any]) -> None:
        if trial["verdict"] != "running":
            trials.append(trial)
            if progress:
                progress(trial)

    def report(_user: Any, address: int) -> bool:
        guard.guarded(note, _describe(TYPES["bh_trial"].from_address(address)))
        return guard.raised is not None

    with open_context(device.id if isinstance(device, Device) else device, options.precision) as context:
        check(library.bh_tuning_path(context, ctypes.byref(options), len(path), path))
        with Guard() as guard:
            callback = TYPES["bh_trial_progress"](report)
            status = library.bh_tune(context, ctypes.byref(options), callback, None, ctypes.byref(best))
        check(status)
    return _describe(best) | {"trials": trials, "file": os.fsdecode(path.value)}
