"""Finite-strain Cosserat elasticity with geodesic Γ-SPIN elements, on DOLFINx."""

from .runtime.startup import importing as _importing

with _importing():
    from . import so3
    from ._version import __version__
    from .analyses.cells import beam_stiffness, dispersion, homogenise
    from .analyses.comparison import Comparison
    from .derivative import Derivative
    from .errors import ConvergenceError, CosseratError, InputError, Interrupted, StorageError
    from .fitting.experiments.experiment import Experiment
    from .fitting.experiments.fit import fit
    from .fitting.identification.identify import identify
    from .fitting.result import Fit
    from .fitting.rods.closed_forms import bending_rigidity, torsional_rigidity
    from .fitting.rods.size_effect import fit_size_effect
    from .inputs.conditions import (
        BodyCouple,
        BodyForce,
        Clamp,
        CoupleTraction,
        Displacement,
        Eigenstrain,
        Force,
        Foundation,
        MeanStrain,
        MeanStress,
        Moment,
        Obstacle,
        Periodic,
        Platen,
        Pressure,
        RigidMotion,
        Rotation,
        Symmetry,
        Traction,
    )
    from .inputs.materials import Material, dislocation_tensor
    from .inputs.mesh import Mesh, box, read_mesh, rectangle, voxels
    from .inputs.method import Method
    from .problem import Problem
    from .results import draw_body, plot
    from .runtime.parallel import (
        print as print,  # not in __all__: a star import must not hide the builtin
    )
    from .state import BucklingMode, State, Vibration
    from .system.constraints.reactions import Reaction
    from .system.fields import Fields
    from .system.periodic.stack import tile

__all__ = [
    "BodyCouple",
    "BodyForce",
    "BucklingMode",
    "Clamp",
    "Comparison",
    "ConvergenceError",
    "CosseratError",
    "CoupleTraction",
    "Derivative",
    "Displacement",
    "Eigenstrain",
    "Experiment",
    "Fields",
    "Fit",
    "Force",
    "Foundation",
    "InputError",
    "Interrupted",
    "Material",
    "MeanStrain",
    "MeanStress",
    "Mesh",
    "Method",
    "Moment",
    "Obstacle",
    "Periodic",
    "Platen",
    "Pressure",
    "Problem",
    "Reaction",
    "RigidMotion",
    "Rotation",
    "State",
    "StorageError",
    "Symmetry",
    "Traction",
    "Vibration",
    "__version__",
    "beam_stiffness",
    "bending_rigidity",
    "box",
    "dislocation_tensor",
    "dispersion",
    "draw_body",
    "fit",
    "fit_size_effect",
    "homogenise",
    "identify",
    "plot",
    "read_mesh",
    "rectangle",
    "so3",
    "tile",
    "torsional_rigidity",
    "voxels",
]
