"""Subtomogram averaging from a RELION project: what the command ``ballharm-tomo`` does. See docs/tomo.md.

It needs the extra [tomo]. Notices go to the logger "ballharm.tomo".
"""

from ._refine import Result, average, fit
from ._symmetry import point_group

__all__ = ["Result", "average", "fit", "point_group"]
