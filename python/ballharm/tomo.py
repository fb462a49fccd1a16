"""Another name for ``ballharm.cryo``."""

import sys

from . import cryo
from .cryo import *  # noqa: F403

for _name, _module in list(sys.modules.items()):
    if _name.startswith(cryo.__name__):
        sys.modules[_name.replace(cryo.__name__, __name__)] = _module
