"""The ways to form the strain from the displacement and the rotation: the kernel's second stage.

Each subclass of `Coupling` in this package is a choice for `Method`.
"""

import importlib
import pkgutil

from .coupling import COUPLINGS, CellProperties, Coupling

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

__all__ = ["COUPLINGS", "CellProperties", "Coupling"]
