"""Check that the arguments of a public function are of the right kinds."""

from collections.abc import Mapping
from typing import Any

from cosserat_dolfinx.errors import InputError

from .materials import Material
from .materials.material import is_classical
from .mesh import Mesh
from .method import Method
from .validation import shown

type Materials = Material | Mapping[Any, Material]
"""One material, or one for each volume group."""


def require(who: str, name: str, value: object, kind: type, fix: str) -> None:
    """Refuse a value of another kind."""
    if not isinstance(value, kind):
        raise InputError(f"{who}: {name} is {shown(value)}. Use {fix}.")


def require_body(who: str, mesh: object, material: object, method: object) -> None:
    """Refuse what is no mesh, no `Materials` or no method."""
    require(who, "mesh", mesh, Mesh, "cd.read_mesh, cd.box, cd.rectangle or cd.Mesh.from_dolfinx")
    require(who, "method", method, Method, "cd.Method(...)")
    for each in material.values() if isinstance(material, Mapping) else [material]:
        require(who, "material", each, Material, "cd.Material.lakes(...), or a dict of materials")


def are_classical(material: Materials) -> bool:
    """Whether all are."""
    return all(
        map(is_classical, material.values() if isinstance(material, Mapping) else [material])
    )
