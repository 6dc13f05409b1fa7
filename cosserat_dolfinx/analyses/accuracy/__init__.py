"""Raise the degree and refine the mesh until the answers are as accurate as was asked."""

from .search import Search

__all__ = ["Search"]
