"""What a planar mesh is the section of."""

from typing import Annotated, Any

from pydantic import PlainValidator

from cosserat_dolfinx.errors import InputError

from .mesh import Mesh
from .validation import Input, choice, real_where, validated

PLANES = ("strain", "stress")
Thickness = Annotated[
    float, PlainValidator(real_where(lambda number: number >= 1e-60, "use a number above 1e-60"))
]


@validated
class Section(Input):
    """A prism whose `thickness` is held, in plane "strain", or is free, in plane "stress"."""

    title = "Problem"

    plane: Annotated[str, PlainValidator(choice(*PLANES))]
    thickness: Thickness = 1.0


def section_of(mesh: Mesh, plane: Any, thickness: Any) -> Section | None:
    """The section that was stated, which a planar mesh needs and a solid one cannot have."""
    if mesh.dimension == 2 and plane is None:
        raise InputError(
            'The mesh is 2D, so say what it stands for: plane = "strain" for a long body, or plane '
            '= "stress" for a sheet (in a case file, under [mesh]). If it was meant to be 3D, it '
            "lacks its volumes."
        )
    section = Section("strain" if plane is None else plane, thickness)
    if mesh.dimension == 2:
        return section
    if plane is not None or section.thickness != 1:
        raise InputError(
            "plane and thickness are for 2D meshes, and this mesh is 3D. Leave them out, or use "
            "cd.rectangle or a mesh with no volumes."
        )
    return None
