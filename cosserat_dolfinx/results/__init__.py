"""What a run leaves: its log, its files, and pictures of them."""

from .pictures.body import draw_body
from .pictures.plots import plot

__all__ = ["draw_body", "plot"]
