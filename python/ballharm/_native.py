"""The C library through ctypes, which releases the GIL in every call: loading, types and errors."""

import ctypes
import os
import sys
from pathlib import Path
from typing import Any

from . import _cpu_driver
from ._headers import Headers

# An editable install has the sources in one of the package's folders, and what was built in another.
_FOLDERS = [Path(folder) / "native" for folder in sys.modules["ballharm"].__path__]
FOLDER = next((folder for folder in _FOLDERS if folder.is_dir()), _FOLDERS[0])

_HEADERS = Headers(FOLDER / "include" if FOLDER.is_dir() else Path(__file__).parents[2] / "include/ballharm")
TYPES, _CONSTANTS = _HEADERS.types, _HEADERS.constants

PREPARATIONS = {name[8:].lower(): flag for name, flag in _CONSTANTS.items() if name.startswith("PREPARE_")}
SHAPES, FFTS = ("auto", "cpu", "gpu"), ("auto", "clfft", "builtin")
LEGENDRES = ("auto", "dense", "butterfly")
NOISES, SEARCHES = ("auto", "white"), ("auto", "quick", "exhaustive")
MAX_PEAKS, MAX_PLACEMENTS, MAX_FOLD = (_CONSTANTS[f"MAX_{name}"] for name in ("PEAKS", "PLACEMENTS", "FOLD"))
MAX_TILTS = _CONSTANTS["MAX_TILTS"]
NOT_CONVERGED, CANCELLED = _CONSTANTS["NOT_CONVERGED"], _CONSTANTS["CANCELLED"]


class BallharmError(RuntimeError):
    """A failure other than a bad argument, which raises ValueError or TypeError."""


class DeviceError(BallharmError):
    """There is no suitable OpenCL device, or its driver failed."""


class DeviceMemoryError(DeviceError, MemoryError):
    """The device, or the memory limit, is too small."""


class ForkedError(BallharmError):
    """OpenCL was used before this process was forked."""


class NotConvergedError(BallharmError):
    """An expansion stopped short. ``coefficients`` holds its best iterate, and ``report`` how far it got."""

    coefficients: Any = None
    report: Any = None


_ERRORS: dict[int, type[Exception]] = {
    _CONSTANTS["ERROR_ARGUMENT"]: ValueError,
    _CONSTANTS["ERROR_NO_DEVICE"]: DeviceError,
    _CONSTANTS["ERROR_UNSUPPORTED"]: DeviceError,
    _CONSTANTS["ERROR_HOST_MEMORY"]: MemoryError,
    _CONSTANTS["ERROR_DEVICE_MEMORY"]: DeviceMemoryError,
    _CONSTANTS["ERROR_DEVICE"]: DeviceError,
    _CONSTANTS["ERROR_FORKED"]: ForkedError,
    _CONSTANTS["ERROR_RANGE"]: OverflowError,
    NOT_CONVERGED: NotConvergedError,
}


def new(name: str, **members: Any) -> Any:
    """The struct bh_<name>, with its ``struct_size`` and these members set."""
    kind = TYPES[f"bh_{name}"]
    assert all(hasattr(kind, member) for member in members)
    return kind(struct_size=ctypes.sizeof(kind), **members)


def fields(structure: ctypes.Structure) -> dict[str, Any]:
    """A structure's contents, with text decoded and bookkeeping left out."""
    values = {field[0]: getattr(structure, field[0]) for field in structure._fields_}
    return {
        name: value.decode(errors="replace") if isinstance(value, bytes) else value
        for name, value in values.items()
        if not name.startswith(("struct_size", "reserved"))
    }


def _load() -> ctypes.CDLL:
    _cpu_driver.offer()
    # PoCL otherwise prints a count of clFFT's compiler warnings on standard error.
    os.environ.setdefault("POCL_EXTRA_BUILD_FLAGS", "-w")
    try:
        loaded = ctypes.CDLL(os.environ.get("BALLHARM_LIBRARY") or str(FOLDER / "libballharm.so"))
    except OSError as error:
        raise ImportError(
            f"ballharm's C library did not load ({error}). It needs an OpenCL loader, clFFT and GSL. "
            "On Debian or Ubuntu: sudo apt install ocl-icd-libopencl1 libclfft-dev libgsl-dev, and for a "
            "CPU driver, pocl-opencl-icd. The self-contained wheel needs none of them."
        ) from error
    _HEADERS.declare(loaded)
    return loaded


library = _load()


def last_error() -> str:
    return str(library.bh_last_error().decode(errors="replace"))


def check(status: int) -> None:
    """Raises the library's latest message, as the exception that suits the status."""
    if status != 0:
        raise _ERRORS.get(status, BallharmError)(last_error())


def as_int(name: str, value: Any) -> int:
    """An integer that a C int holds. ctypes would wrap a larger one around."""
    if not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not -(2**31) < value < 2**31:
        raise ValueError(f"{name} is {value}, which is out of range")
    return int(value)


def as_real(name: str, value: Any) -> float:
    if not hasattr(value, "__float__"):
        raise TypeError(f"{name} must be a number, not {value!r}")
    return float(value)


def version() -> str:
    return str(library.bh_version().decode())
