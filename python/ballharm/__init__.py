"""Ball harmonic transforms of N x N x N volumes, on any OpenCL device.

``Plan`` does the work. ``Basis`` describes the functions, and needs no device.
"""

from ._native import BallharmError, DeviceError, DeviceMemoryError, ForkedError, NotConvergedError
from ._native import version as _version
from ._views import Ctf
from .alignment import Correlation
from .averaging import Average
from .basis import Basis
from .context import Device, devices, set_default_device, thread_limit
from .files import Stored, load, save
from .fitting import Reference
from .maps import background, outside_share, resample
from .plan import Plan, Points
from .projection import Projector
from .reconstruction import Reconstructed, Reconstruction
from .results import Alignment, ExpandReport, Pose, euler_from_matrix, matrix_from_euler
from .symmetry import Symmetry, point_group
from .tilts import weights_from_squares
from .tuning import tune

__version__ = _version()
__all__ = [
    "Alignment",
    "Average",
    "BallharmError",
    "Basis",
    "Correlation",
    "Ctf",
    "Device",
    "DeviceError",
    "DeviceMemoryError",
    "ExpandReport",
    "ForkedError",
    "NotConvergedError",
    "Plan",
    "Points",
    "Pose",
    "Projector",
    "Reconstructed",
    "Reconstruction",
    "Reference",
    "Stored",
    "Symmetry",
    "background",
    "devices",
    "euler_from_matrix",
    "load",
    "matrix_from_euler",
    "outside_share",
    "point_group",
    "resample",
    "save",
    "set_default_device",
    "thread_limit",
    "tune",
    "weights_from_squares",
]
