"""The terms whose sum, with the body's own forces, is the residual."""

from . import loads  # noqa: F401  # which registers its terms
