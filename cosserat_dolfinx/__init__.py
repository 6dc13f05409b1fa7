"""Finite-strain Cosserat elasticity with geodesic Γ-SPIN elements, on DOLFINx."""

from . import so3
from ._version import __version__
from .comparison import Comparison
from .conditions import (
    BodyCouple,
    BodyForce,
    Clamp,
    CoupleTraction,
    Displacement,
    Force,
    Moment,
    Pressure,
    RigidMotion,
    Rotation,
    Symmetry,
    Traction,
)
from .discretisation.fields import Fields
from .discretisation.reactions import Reaction
from .errors import ConvergenceError, CosseratError, InputError, Interrupted, StorageError
from .materials import Material, dislocation_tensor
from .mesh import Mesh, box, read_mesh
from .method import Method
from .parallel import install_hooks as _install_hooks
from .parallel import print as print  # not in __all__: a star import must not hide the builtin
from .problem import Problem
from .results import draw_body, plot
from .state import BucklingMode, State

__all__ = [
    "BodyCouple",
    "BodyForce",
    "BucklingMode",
    "Clamp",
    "Comparison",
    "ConvergenceError",
    "CosseratError",
    "CoupleTraction",
    "Displacement",
    "Fields",
    "Force",
    "InputError",
    "Interrupted",
    "Material",
    "Mesh",
    "Method",
    "Moment",
    "Pressure",
    "Problem",
    "Reaction",
    "RigidMotion",
    "Rotation",
    "State",
    "StorageError",
    "Symmetry",
    "Traction",
    "__version__",
    "box",
    "dislocation_tensor",
    "draw_body",
    "plot",
    "read_mesh",
    "so3",
]

_install_hooks()
