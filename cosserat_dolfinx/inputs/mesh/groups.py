"""Groups of vertices, edges, facets or cells, and how a name or a number finds them."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cosserat_dolfinx.element.shapes import Integers, Shape
from cosserat_dolfinx.errors import InputError, did_you_mean
from cosserat_dolfinx.inputs.validation import printable

from .raw import RawGroup, is_whole

KINDS = ("point", "curve", "surface", "volume")
PARTS = (("vertex", "vertices"), ("edge", "edges"), ("face", "faces"), ("cell", "cells"))
SIDES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")
_LISTED = 20  # names in a message


@dataclass(frozen=True, eq=False)
class Group:
    """Entities of one dimension. With n of them to a cell, each is n * cell + local entity."""

    dim: int
    number: int | None  # None if it goes by its name alone
    name: str
    members: Integers
    size: int  # over all ranks
    stray: int  # members that lie on no cell
    is_side: bool = False  # a flat side, which is not listed, and yields its name to any group

    @property
    def label(self) -> str:
        return self.name or str(self.number)

    def made_of(self, members: Integers) -> RawGroup:
        """Return the same group for a finer mesh."""
        return RawGroup(self.dim, self.number, self.name, members, self.stray, self.is_side)


def gmsh_name(shape: Shape, dim: int) -> str:
    """What gmsh calls a kind of group: a planar body's surfaces are its Curves."""
    return KINDS[shape.own_dim(dim)].title()


def labels(groups: Sequence[Group], *dims: int) -> tuple[str, ...]:
    """List the groups of some dimensions by name, or by number where they have none."""
    return tuple(dict.fromkeys(g.label for g in groups if g.dim in dims and not g.is_side))


def side_names(groups: Sequence[Group]) -> tuple[str, ...]:
    """List the flat sides whose names no other group has taken."""
    taken = {_plain(group.label) for group in groups if not group.is_side}
    return tuple(group.name for group in groups if group.is_side and group.name not in taken)


def select(
    shape: Shape, groups: Sequence[Group], wanted: str | int, *dims: int
) -> tuple[int, Integers]:
    """Return a group's dimension and members. Every rank knows the sizes, so all raise alike."""
    if not (isinstance(wanted, str) or is_whole(wanted)):
        raise InputError(f"A group is a name or a number, not {wanted!r}.")
    name, kinds = printable(str(wanted)), " or ".join(KINDS[dim] for dim in dims)
    found = matches(groups, wanted, 2) if 2 in dims else []
    found = found or matches(groups, wanted, *dims)
    if not found and (others := matches(groups, wanted, *range(len(KINDS)))):
        raise InputError(
            f'The group "{name}" is a {KINDS[others[-1].dim]}, but a {kinds} is needed here. This '
            f"mesh's {' and '.join(KINDS[dim] + 's' for dim in dims)}: "
            f"{_listing(labels(groups, *dims)) or 'none'}."
        )
    if not found:
        sides = side_names(groups) if any(g.is_side and g.dim in dims for g in groups) else ()
        raise _unknown(labels(groups, *dims), sides, name, kinds, shape, dims[0])
    dim = found[0].dim
    if found[-1].dim != dim:
        raise InputError(
            f'Both a {KINDS[dim]} and a {KINDS[found[-1].dim]} are called "{name}". Give each a '
            "name of its own."
        )
    if stray := sum(group.stray for group in found):
        raise InputError(
            f'The {KINDS[dim]} "{name}" has {stray:,} element(s) that '
            f"are not {PARTS[dim][1]} of any cell. In gmsh, put the volume that it "
            f"lies on in a Physical {gmsh_name(shape, 3)}, or fuse the {KINDS[dim]} with that "
            f"volume: use BooleanFragments, or embed it with "
            f"`{gmsh_name(shape, dim)}{{...}} In ...`."
        )
    if not any(group.size for group in found):
        raise InputError(
            f'The group "{name}" is empty. Check what its Physical {gmsh_name(shape, dim)} '
            "selects, and do not save version 2.2 with Mesh.SaveAll, which empties every group."
        )
    return dim, np.unique(np.concatenate([group.members for group in found]))


def matches(groups: Sequence[Group], wanted: str | int, *dims: int) -> list[Group]:
    """Return the groups of some dimensions that have a name, or else those with that number."""
    text, sides = _plain(str(wanted)), side_names(groups)
    own = [g for g in groups if g.dim in dims and (not g.is_side or g.name in sides)]
    named = [g for g in own if isinstance(wanted, str) and _plain(g.label) == text]
    return named or [g for g in own if text == (g.name if g.number is None else str(g.number))]


def _unknown(
    choices: Sequence[str], sides: Sequence[str], wanted: str, kinds: str, shape: Shape, dim: int
) -> InputError:
    hint, kind = printable(did_you_mean(wanted, choices)), KINDS[dim]
    flat = f" Its flat sides are: {_listing(sides)}." if sides and not hint else ""
    if wanted in SIDES and dim < 3:
        hint = f" The body has no flat side there: pick the {kind} by position."
    if not choices:
        return InputError(
            f'No group "{wanted}".{hint} This mesh has no {kinds} groups: define one in gmsh with '
            f'Physical {gmsh_name(shape, dim)}("{wanted}") = {{...}}, or pick it with '
            f"mesh.with_{kind}, or with {kind}s = {{...}} under [mesh].{flat}"
        )
    return InputError(f'No group "{wanted}".{hint} This mesh has: {_listing(choices)}.{flat}')


def _listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return printable(", ".join(names[:_LISTED])) + more


def _plain(name: str) -> str:
    """Make the two ways in which Unicode writes an accent compare equal."""
    return unicodedata.normalize("NFC", name).strip()
