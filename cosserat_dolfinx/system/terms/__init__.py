"""The terms whose sum, with the body's own forces, is the residual."""

from . import foundation, loads  # noqa: F401  # which register their terms
from .contact import obstacle  # noqa: F401
