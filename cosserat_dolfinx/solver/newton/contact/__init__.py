"""Each correction of Newton's method solves the linearised contact problem (Josephy's method).

All that is here is collective.
"""

from .interior import FLIGHT
from .settling import Settling
from .sliding import touching_as

__all__ = ["FLIGHT", "Settling", "touching_as"]
