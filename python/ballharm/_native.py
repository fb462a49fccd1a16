"""The C library through ctypes, which releases the GIL in every call: loading, types and errors."""

import ctypes
import os
import sys
from ctypes import c_char, c_char_p, c_double, c_int, c_size_t, c_uint, c_uint64, c_void_p
from pathlib import Path
from typing import Any

from . import _cpu_driver

# An editable install has the sources in one of the package's folders, and what was built in another.
_FOLDERS = [Path(folder) / "native" for folder in sys.modules["ballharm"].__path__]
FOLDER = next((folder for folder in _FOLDERS if folder.is_dir()), _FOLDERS[0])

GROUPS = {
    "transform": 1,
    "coefficients": 2,
    "expand": 4,
    "rotate": 8,
    "align": 16,
    "points": 32,
    "move": 64,
    "shells": 128,
}
SHAPES, FFTS = ("auto", "cpu", "gpu"), ("auto", "clfft", "builtin")
LEGENDRES = ("auto", "dense", "butterfly")
NOT_CONVERGED, CANCELLED = 9, 10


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
    1: ValueError,
    2: DeviceError,
    3: DeviceError,
    4: MemoryError,
    5: DeviceMemoryError,
    6: DeviceError,
    8: ForkedError,
    NOT_CONVERGED: NotConvergedError,
    11: OverflowError,
}


class Options(ctypes.Structure):
    _fields_ = (
        ("struct_size", c_size_t),
        ("size", c_int),
        ("precision", c_int),
        ("eps", c_double),
        ("basis", c_int),
        ("values", c_int),
        ("bandlimit", c_double),
        ("radius", c_double),
        ("max_l", c_int),
        ("max_k", c_int),
        ("axes", c_int),
        ("shape", c_int),
        ("memory_limit", c_uint64),
        ("buffer_limit", c_uint64),
        ("prepare", c_uint64),
        ("fft", c_int),
        ("group", c_int),
        ("legendre", c_int),
        ("reserved", c_int),
        ("staged", c_int),
        ("reserved2", c_int),
    )


class DeviceInfo(ctypes.Structure):
    _fields_ = (
        ("id", c_char * 16),
        ("name", c_char * 256),
        ("platform", c_char * 256),
        ("driver", c_char * 128),
        ("memory", c_uint64),
        ("largest_buffer", c_uint64),
        ("compute_units", c_int),
        ("is_gpu", c_int),
        ("has_double", c_int),
    )


class PlanInfo(ctypes.Structure):
    _fields_ = (
        ("struct_size", c_size_t),
        ("eps", c_double),
        ("device_bytes", c_uint64),
        ("largest_buffer", c_uint64),
        ("shape", c_int),
        ("fft_length", c_int),
        ("window_width", c_int),
        ("rings", c_int),
        ("ring_points", c_int),
        ("shells", c_int),
        ("latitudes", c_int),
        ("slabs", c_int),
        ("blocks", c_int),
        ("reserved", c_int),
        ("fft", c_int),
        ("group", c_int),
        ("legendre", c_int),
        ("legendre_levels", c_int),
        ("legendre_bytes", c_uint64),
        ("staged", c_int),
        ("reserved2", c_int),
    )


Progress = ctypes.CFUNCTYPE(c_int, c_void_p, c_size_t, c_int, c_double)


class ExpandOptions(ctypes.Structure):
    _fields_ = (
        ("struct_size", c_size_t),
        ("tolerance", c_double),
        ("max_iterations", c_int),
        ("reserved", c_int),
        ("progress", Progress),
        ("user", c_void_p),
    )


class AlignOptions(ctypes.Structure):
    _fields_ = (
        ("struct_size", c_size_t),
        ("max_l", c_int),
        ("peaks", c_int),
        ("mirror", c_int),
        ("reserved", c_int),
    )


class ReferenceOptions(ctypes.Structure):
    _fields_ = (
        ("struct_size", c_size_t),
        ("max_shift", c_double),
        ("bandlimit", c_double),
        ("mask", c_void_p),
        ("wedge", c_void_p),
        ("weights", c_void_p),
    )


class FitOptions(ctypes.Structure):
    _fields_ = (
        ("struct_size", c_size_t),
        ("mirror", c_int),
        ("invert", c_int),
        ("wedge", c_void_p),
        ("starts", c_void_p),
        ("max_angle", c_double),
    )


class SumOptions(ctypes.Structure):
    _fields_ = (
        ("struct_size", c_size_t),
        ("size", c_int),
        ("premultiplied", c_int),
        ("scale", c_double),
        ("wedge", c_void_p),
        ("symmetry_count", c_size_t),
        ("symmetry", c_void_p),
    )


class StageProfile(ctypes.Structure):
    _fields_ = (("name", c_char * 32), ("seconds", c_double), ("fft_seconds", c_double), ("flops", c_double))


class BatchProfile(ctypes.Structure):
    _fields_ = (
        ("struct_size", c_size_t),
        ("launches", c_double),
        ("work_items", c_double),
        ("median_work_items", c_double),
        ("bytes_moved", c_double),
        ("kernel_seconds", c_double),
        ("copy_seconds", c_double),
        ("overlap_seconds", c_double),
    )


class Map(ctypes.Structure):
    _fields_ = (
        ("struct_size", c_size_t),
        ("values", c_void_p),
        ("precision", c_int),
        ("field", c_int),
        ("box", c_int * 3),
        ("reserved", c_int),
        ("steps", c_size_t * 3),
    )


class Survey(ctypes.Structure):
    _fields_ = (
        ("struct_size", c_size_t),
        ("largest", c_double),
        ("deviation", c_double),
        ("outside", c_double),
        ("not_finite", c_size_t),
        ("first_not_finite", c_int * 3),
        ("reserved", c_int),
    )


def fields(structure: ctypes.Structure) -> dict[str, Any]:
    """A structure's contents, with text decoded and bookkeeping left out."""
    values = {field[0]: getattr(structure, field[0]) for field in structure._fields_}
    return {
        name: value.decode(errors="replace") if isinstance(value, bytes) else value
        for name, value in values.items()
        if not name.startswith(("struct_size", "reserved"))
    }


# A letter for each type: pointer, size, int, unsigned, 64-bit flags, double, text, and void.
_TYPES: dict[str, Any] = {
    "p": c_void_p,
    "z": c_size_t,
    "i": c_int,
    "u": c_uint,
    "q": c_uint64,
    "d": c_double,
    "s": c_char_p,
    "v": None,
}

# "result:arguments". A result of "i" is a status, except for the basis's two highest labels.
_FUNCTIONS = {
    "last_error": "s:",
    "version": "s:",
    "shutdown": "i:",
    "list_devices": "i:zpp",
    "context_create_for": "i:sip",
    "context_from_queue": "i:pp",
    "context_device": "i:pp",
    "context_destroy": "v:p",
    "basis_create": "i:pp",
    "basis_destroy": "v:p",
    "basis_count": "z:p",
    "basis_run_count": "z:p",
    "basis_max_l": "i:p",
    "basis_max_k": "i:pi",
    "basis_bandlimit": "d:p",
    "basis_radius": "d:p",
    "basis_labels": "i:pppppp",
    "basis_runs": "i:ppppp",
    "basis_index": "i:piiip",
    "kam_offset": "z:pi",
    "direct_matrix": "i:pzpzpp",
    "direct_points": "i:pzpzpp",
    "plan_create": "i:ppp",
    "plan_destroy": "v:p",
    "plan_prepare": "i:pq",
    "plan_set_values": "i:pi",
    "plan_describe": "i:pp",
    "shell_radii": "i:pp",
    "profile": "i:ppp",
    "profile_batch": "i:pzpp",
    "matrix_from_euler": "i:pp",
    "euler_from_matrix": "i:pp",
    "root_at": "d:ddd",
    "resolution_at": "d:ddd",
    "background": "i:pdp",
    "survey_map": "i:pdpp",
    "resample": "i:pppppp",
    "points_create": "i:pzpp",
    "points_destroy": "v:p",
    "shell_set_create": "i:pzpp",
    "shell_set_destroy": "v:p",
    "reference_create": "i:pppp",
    "reference_from_buffer": "i:ppzppup",
    "reference_destroy": "v:p",
    "sum_particles": "i:pzpzppppp",
    "average_map": "i:ippp",
    "average_fsc": "i:ippp",
}

# The arguments of each operation after its handle and batch. "a" is an array: a pointer in the host-memory
# call, and a buffer and an offset in the one on the device.
_OPERATIONS = {
    "analyze": "aa",
    "synthesize": "aa",
    "normal": "aa",
    "shells": "aa",
    "shells_adjoint": "aa",
    "shells_at": "aa",
    "shells_at_adjoint": "aa",
    "from_shells": "aa",
    "lowpass": "aadd",
    "filter": "aaa",
    "transfer": "paa",
    "convert": "aai",
    "rotate": "aazp",
    "mirror": "aa",
    "power": "aa",
    "kam": "aa",
    "analyze_points": "aa",
    "synthesize_points": "aa",
    "expand": "aapp",
    "align": "aapp",
    "fit": "azapp",
    "move": "aazpp",
}
BLOCKING = ("expand", "align", "fit", "move")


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
    signatures = dict(_FUNCTIONS)
    for name, arguments in _OPERATIONS.items():
        signatures[name] = "i:pz" + arguments.replace("a", "p")
        on_device = "i:pz" + arguments.replace("a", "pz") + "up"
        signatures |= (
            {f"{name}_buffers": on_device} if name in BLOCKING else {f"enqueue_{name}": on_device + "p"}
        )
    for name, signature in signatures.items():
        function = getattr(loaded, f"bh_{name}")
        function.restype = _TYPES[signature[0]]
        function.argtypes = [_TYPES[letter] for letter in signature[2:]]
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
