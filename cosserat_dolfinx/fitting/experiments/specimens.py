"""Which parts of a specimen are of the material that is fitted."""

from typing import Any

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.materials.material import parts_of
from cosserat_dolfinx.system.model import Model
from cosserat_dolfinx.system.variation import regions_of


def materials_in(model: Model, start: Material, title: str) -> dict[Any, Material]:
    """By region, those that are the starting material or were made from it, as by `oriented`.

    A single material of any other kind is only a stand-in for it.
    """
    given, statement = regions_of(model), parts_of(start)[0]
    found = {region: each for region, each in given.items() if parts_of(each)[0] == statement}
    if not (found or None in given):
        raise InputError(
            f"{title}: none of its regions has the material that is fitted. Give that very "
            "material to the regions that are made of it."
        )
    return found or {None: start}
