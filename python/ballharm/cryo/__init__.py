"""What the command ``ballharm-cryo`` does with a RELION project. See docs/cryo.md and docs/reconstruction.md.

It needs the extra [cryo]. Notices go to the logger "ballharm.cryo".
"""

from importlib.util import find_spec as _find_spec

from ..symmetry import point_group
from ._project import project
from ._reconstruct import reconstruct
from ._refine import average, fit
from ._result import Result

# It is imported only to write the results, which is too late to miss it.
if _find_spec("starfile") is None:
    raise ModuleNotFoundError("No module named 'starfile'", name="starfile")

__all__ = ["Result", "average", "fit", "point_group", "project", "reconstruct"]
