"""Case files: a whole problem in TOML, with the keywords of the Python interface as its keys."""

from .tables import Case, read_case

__all__ = ["Case", "read_case"]
