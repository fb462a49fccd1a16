"""Subtomogram averaging from a RELION project: what the command ``ballharm-cryo`` does. See docs/cryo.md.

It needs the extra [cryo]. Notices go to the logger "ballharm.cryo".
"""

from ._refine import Result, average, fit
from .._point_groups import point_group

__all__ = ["Result", "average", "fit", "point_group"]
