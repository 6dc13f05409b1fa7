"""Which parts of a specimen are of the material that is fitted."""

from typing import Any

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.materials.material import parts_of
from cosserat_dolfinx.system.model import Model
from cosserat_dolfinx.system.variation import regions_of


def materials_in(model: Model, start: Material, title: str) -> dict[Any, Material]:
    """By region, those that are the starting material or were made from it, as by `oriented`.

    Any other single material is only a stand-in for it, unless that would lose its axes or its law.
    """
    given, statement = regions_of(model), parts_of(start)[0]
    found = {region: each for region, each in given.items() if parts_of(each)[0] == statement}
    if not found and None in given and _modifiers(given[None]) <= _modifiers(start):
        return {None: start}
    if not found:
        raise InputError(
            f"{title}: its problem does not have the material that is fitted. Build it from that "
            "very material, also where it is oriented or fills only some regions."
        )
    return found


def _modifiers(material: Material) -> set[type]:
    return set(map(type, parts_of(material)[1:]))
