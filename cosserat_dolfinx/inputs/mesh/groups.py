"""Groups of facets or cells, and how a name or a number finds them."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cosserat_dolfinx.errors import InputError, did_you_mean
from cosserat_dolfinx.inputs.validation import printable

from .raw import Indices, is_whole

_KINDS = ("point", "curve", "surface", "volume")
_LISTED = 20  # names in a message


@dataclass(frozen=True, eq=False)
class Group:
    """Entities of one dimension. With n of them to a cell, each is n * cell + local entity."""

    dim: int
    number: int
    name: str
    members: Indices
    size: int  # over all ranks
    stray: int  # members that lie on no cell

    @property
    def label(self) -> str:
        return self.name or str(self.number)


def labels(groups: Sequence[Group], *dims: int) -> tuple[str, ...]:
    """List the groups of some dimensions by name, or by number where they have none."""
    return tuple(dict.fromkeys(group.label for group in groups if group.dim in dims))


def select(groups: Sequence[Group], wanted: str | int, dim: int) -> Indices:
    """Return the members of a group. Every rank knows the sizes, so all raise alike."""
    if not (isinstance(wanted, str) or is_whole(wanted)):
        raise InputError(f"A group is a name or a number, not {wanted!r}.")
    text, name = _plain(str(wanted)), printable(str(wanted))
    named = [g for g in groups if isinstance(wanted, str) and _plain(g.label) == text]
    numbered = [g for g in groups if str(g.number) == text]
    found = [g for g in named if g.dim == dim] or [g for g in numbered if g.dim == dim]
    if not found and (named or numbered):
        listing = _listing(labels(groups, dim)) or "none"
        raise InputError(
            f'The group "{name}" is a {_KINDS[(named or numbered)[0].dim]}, but a {_KINDS[dim]} '
            f"is needed here. This mesh's {_KINDS[dim]}s: {listing}."
        )
    if not found:
        raise _unknown(labels(groups, dim), name, dim)
    if stray := sum(group.stray for group in found):
        raise InputError(
            f'The surface "{name}" has {stray:,} triangles that are not faces of any cell. Put '
            "the volume behind it in a Physical Volume, or fuse the surface with its volume."
        )
    if not any(group.size for group in found):
        raise InputError(
            f'The group "{name}" is empty. Check what its Physical {_KINDS[dim].title()} '
            "selects, and do not save version 2.2 with Mesh.SaveAll, which empties every group."
        )
    return np.unique(np.concatenate([group.members for group in found]))


def _unknown(choices: Sequence[str], wanted: str, dim: int) -> InputError:
    if not choices:
        return InputError(
            f'No group "{wanted}". This mesh has no {_KINDS[dim]} groups: define one in gmsh with '
            f'Physical {_KINDS[dim].title()}("{wanted}") = {{...}}.'
        )
    hint = printable(did_you_mean(wanted, choices))
    return InputError(f'No group "{wanted}".{hint} This mesh has: {_listing(choices)}.')


def _listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return printable(", ".join(names[:_LISTED])) + more


def _plain(name: str) -> str:
    """Make the two ways in which Unicode writes an accent compare equal."""
    return unicodedata.normalize("NFC", name).strip()
