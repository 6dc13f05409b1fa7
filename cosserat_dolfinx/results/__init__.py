"""The file stage: plain data in, a folder of results out. It knows nothing of the solver."""

from .body import draw_body
from .pictures import plot
from .recorder import Results, Step
from .stop import StopRequest

__all__ = ["Results", "Step", "StopRequest", "draw_body", "plot"]
