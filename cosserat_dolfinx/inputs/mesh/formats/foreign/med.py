"""Read Salome's MED format, which is HDF5.

meshio's reader is not used: it fails on families without groups, which gmsh writes, and on
several kinds of quadratic cells.
"""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cosserat_dolfinx.element.shapes import Integers
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.decoding import decode
from cosserat_dolfinx.inputs.mesh.raw import check_cell_count

from .elements import Elements
from .listing import ElementSet, Listing

_DIMENSIONS = {
    name: dim
    for dim, names in enumerate(
        ["PO1", "SE2 SE3", "TR3 TR6 QU4 QU8 QU9", "TE4 T10 PY5 P13 PE6 P15 P18 HE8 H20 H27"]
    )
    for name in names.split()
}
# Other cells are VTK's, but for their handedness.
_ORDERS = {"H27": [*range(20), 24, 22, 21, 23, 20, 25, 26]}


def read_med(path: Path) -> Listing:
    """Read a file's one mesh, with its groups of elements and of nodes."""
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            return _listing(file)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError, TypeError):
        raise InputError(
            "This is not an unstructured MED mesh, or it is damaged. Export it again."
        ) from None


def _listing(file: Any) -> Listing:
    if len(meshes := list(file["ENS_MAA"])) != 1:
        raise InputError(f"The file holds {len(meshes)} meshes. Export only one.")
    mesh = file["ENS_MAA"][meshes[0]]
    if mesh.attrs.get("REP", 0):
        raise InputError("The coordinates are cylindrical or spherical. Export Cartesian ones.")
    first = mesh if "NOE" in mesh else mesh[min(mesh)]  # of its time steps
    families = mesh["FAS"] if "FAS" in mesh else file.get(f"FAS/{meshes[0]}", {})
    of_nodes, of_elements = (_groups(families.get(kind, {})) for kind in ("NOEUD", "ELEME"))

    listing = Listing(first["NOE/COO"][()].reshape(mesh.attrs.get("ESP", mesh.attrs["DIM"]), -1).T)
    listing.node_sets = dict(_members(first["NOE"], of_nodes))
    parts = defaultdict(list)
    for kind, stored in first["MAI"].items():
        if kind not in _DIMENSIONS:
            raise InputError(
                f"The mesh has cells of MED's type {kind}. Use tetrahedra, hexahedra, prisms or "
                "pyramids, of order 1 or 2."
            )
        check_cell_count(int(stored["NOD"].attrs["NBR"]))
        nodes = stored["NOD"][()].reshape(-1, stored["NOD"].attrs["NBR"]).T - 1
        listing.elements.append(
            Elements(_DIMENSIONS[kind], nodes[:, _ORDERS.get(kind, slice(None))])
        )
        for name, members in _members(stored, of_elements):
            parts[name].append(listing.elements[-1].rows(members))
    listing.sets = [ElementSet(name, own) for name, own in parts.items()]
    return listing


def _groups(families: Any) -> dict[str, list[int]]:
    """Return each group's families. A family is all that is in the same groups."""
    groups = defaultdict(list)
    for family in families.values():
        for letters in family["GRO/NOM"][()] if "GRO" in family else []:
            name = decode(letters.tobytes().partition(b"\0")[0] or b" ").strip()
            groups[name].append(int(family.attrs["NUM"]))
    return groups


def _members(stored: Any, groups: dict[str, list[int]]) -> Iterator[tuple[str, Integers]]:
    families = stored["FAM"][()] if "FAM" in stored else []
    for name, numbers in groups.items():
        yield name, np.flatnonzero(np.isin(families, numbers))
