"""Refine a mesh where it is asked for, and raise the degree of its geometry.

Rank 0 cuts the cells into `Children`, which fill their parents exactly. Where a mapping or a script
knows the body's shape better, their nodes then move towards it.
"""

from .adapted import Adapted, adapt, cells_after, knows_shape, no_halvings, sheets

__all__ = ["Adapted", "adapt", "cells_after", "knows_shape", "no_halvings", "sheets"]
