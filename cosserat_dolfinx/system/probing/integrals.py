"""Integrals of a user's expressions over groups of the reference body."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import expand_derivatives
from ufl.algorithms.analysis import has_type
from ufl.domain import extract_domains

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import CosseratError, InputError
from cosserat_dolfinx.inputs.validation import function_name, shown
from cosserat_dolfinx.physics.energies import Expr
from cosserat_dolfinx.runtime.compilation import compile_form
from cosserat_dolfinx.runtime.parallel import shared_errors
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.fields import Fields, Sampler
from cosserat_dolfinx.system.places import Place
from cosserat_dolfinx.system.spaces import space_of
from cosserat_dolfinx.system.terms.region import Region

from .location import Found
from .probes import as_fields, fields_at, values_at

_NO_NORMAL = (
    "integrate: only a group of outer faces has a normal. On a cut through the body, write its "
    "normal as a vector of your own."
)


@dataclass(frozen=True)
class Samples(Fields):
    """The fields at the points `x` of a quadrature rule, a row for each."""

    x: Array
    _normal: Array | None

    @property
    def normal(self) -> Array:
        """The outer unit normal of the undeformed body."""
        if self._normal is None:
            raise InputError(_NO_NORMAL)
        return self._normal


def integral(body: Body, at: Configuration, expression: Any, on: str | int | None) -> Array:
    """That of a UFL expression, a number, or a function of `Samples`. Collective."""
    place = Place.of_group(body.mesh, on, (3, 2, 1, 0))
    is_outer = place.dimension == 2 and not place.has_inner_faces(body.mesh)
    if isinstance(expression, ufl.core.expr.Expr):
        return _of_ufl(body, expression, place, is_outer)
    unknowns = body.unknowns
    # The stored energy is the sum over the cells' own rule.
    rule = unknowns.elements.quadrature if place.dimension == 3 else None
    region = Region(unknowns, unknowns.displacement, place, rule)
    weights = region.measures.ravel()
    if isinstance(expression, int | float | np.number):
        return np.asarray(expression * region.size)
    if not callable(expression) or isinstance(expression, ufl.Form):
        given = "a form, with its own measure" if callable(expression) else shown(expression)
        raise InputError(
            f"integrate: the expression is {given}. Use a function such as "
            "lambda fields: fields.stress, or a UFL expression such as state.displacement[0]."
        )
    samples = _samples(body, at, region, is_outer)
    with shared_errors(body.comm):  # A function need not cope with a rank that has no points.
        shares = [np.tensordot(weights, _values(expression, samples), 1)] if len(weights) else []
    return np.asarray(sum(share for part in body.comm.allgather(shares) for share in part))


def _samples(body: Body, at: Configuration, region: Region, is_outer: bool) -> Samples:
    moves, count = body.unknowns.displacement.axes, len(region.points)
    x, normal = region.positions(region.points).reshape(-1, 3)[:, moves], None
    if region.dimension == 3:
        values = Sampler(body, region.points, region.cells)(at)
        fields = as_fields(body, {name: v.reshape(-1, *v.shape[2:]) for name, v in values.items()})
    elif is_outer:
        faces = np.repeat(np.arange(len(region.cells)), count)
        xi = region.in_cells(faces, np.tile(region.points, (len(region.cells), 1)))
        fields = as_fields(body, values_at(body, Found(faces, region.cells[faces], xi), at))
        normal = (region.outward()[:, None, None] * region.normals()).reshape(-1, 3)[:, moves]
    else:  # Several cells meet here, so each point counts as a probe.
        parts = body.comm.allgather(x)
        first = sum(map(len, parts[: body.comm.rank]))
        rows = vars(fields_at(body, np.concatenate(parts), at)).values()
        fields = Fields(*(each[first : first + len(x)] for each in rows))
    return Samples(**vars(fields), x=x, _normal=normal)


def _values(function: Callable[[Samples], Any], samples: Samples) -> Array:
    subject, count = f"integrate: the function {shown(function_name(function))}", len(samples.x)
    try:
        values = np.asarray(function(samples), float)
    except CosseratError:
        raise
    except Exception as error:
        raise InputError(
            f"{subject} raised {type(error).__name__}: {error}. It gets the fields, with x and "
            "normal, as arrays that have a row for each point."
        ) from error
    if values.shape[:1] != (count,):
        raise InputError(
            f"{subject} returned the shape {values.shape} for {count} points. Return a row for "
            "each point, such as fields.displacement[:, 0]."
        )
    return values


def _of_ufl(body: Body, expression: Expr, place: Place, is_outer: bool) -> Array:
    domain, shape = body.mesh.domain, expression.ufl_shape
    if not (place.dimension == 3 or is_outer):
        raise InputError(
            "integrate: a UFL expression needs a volume group or outer faces. On other groups, "
            "use a function such as lambda fields: fields.stress."
        )
    if not is_outer and has_type(expression, ufl.FacetNormal):
        raise InputError(_NO_NORMAL)
    if has_type(expression, ufl.Argument):
        raise InputError("integrate: the expression has a test or trial function. Leave that out.")
    if any(each != domain.ufl_domain() for each in extract_domains(expression)):
        raise InputError("integrate: the expression is on another mesh. Use state.mesh.domain.")
    if isinstance(expression := expand_derivatives(expression), ufl.classes.Zero):
        return np.zeros(shape)  # UFL would leave no form
    entities = np.column_stack([place.cells, place.local]).ravel() if is_outer else place.cells
    measure = (ufl.ds if is_outer else ufl.dx)(
        0,
        domain=domain,
        subdomain_data=[(0, entities.astype(np.int32))],
        degree=body.unknowns.elements.cell_degree + 2,
    )
    space = space_of(body.mesh, ("DG", 0, shape or None))
    form = compile_form(ufl.inner(expression, ufl.TestFunction(space)) * measure, "the integral")
    by_cell = np.zeros((len(space.dofmap.list), *shape))
    fem.assemble_vector(by_cell.ravel(), form)
    return np.asarray(body.unknowns.thickness * body.unknowns.total(by_cell.sum(axis=0)))
