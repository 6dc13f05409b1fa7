"""The peer: the spring and the hemisphere in NGSolve, as fast as we could make them there.

The model is this project's. What makes it fast:

- One layer of curved hexahedra, with a degree for each edge and face. As many Gauss points as the
  degree along the body, one fewer than usual, keep it from locking.
- Gibbs vectors, so that the rotation is rational, and a tangent derived by hand. Its coefficients
  are evaluated once a cell, on the SIMD path. Compiling them to C++ gains nothing.
- Static condensation of all that belongs to one cell, then sparse Cholesky with one ordering.
- Extrapolated stresses in the tangent, as in docs/theory.md, and one iteration a load step.

Degrees, cells and steps are the fastest of about 80 trials against the known answers. Some
nearby choices miss the accuracy or diverge, so this is no general solver. It prints JSON.
benchmarks/peer.py runs it in an environment of its own; it does not use cosserat_dolfinx.
"""

import argparse
import itertools
import json
import math
import time
from dataclasses import dataclass

import ngsolve as ng
import numpy as np
from ngsolve.meshes import MakeStructured3DMesh

ONE = ng.Id(3)
LAST_CORRECTION = 0.02  # a share of the loads' work. Going on changes the answers by under 0.1%.
MOST_ITERATIONS = 30


@dataclass(frozen=True)
class Degrees:
    """Of the edges along x, y and z of the unit cube, of the faces normal to them, and inside."""

    edges: tuple[int, int, int]
    faces: tuple[int, int, int]
    cell: int

    def spaces(self, mesh, flags):
        """An H¹ space for each dict of flags."""
        points = np.array([vertex.point for vertex in mesh.vertices])

        def extents(nodes):
            return np.ptp(points[[[v.nr for v in node.vertices] for node in nodes]], axis=1)

        degrees = {
            ng.EDGE: np.take(self.edges, extents(mesh.edges).argmax(axis=1)),
            ng.FACE: np.take(self.faces, extents(mesh.faces).argmin(axis=1)),
            ng.CELL: np.full(mesh.ne, self.cell),
        }
        for each in flags:
            space = ng.H1(mesh, order=1, low_order_space=False, **each)
            for kind, values in degrees.items():
                for number, degree in enumerate(values.tolist()):
                    space.SetOrder(ng.NodeId(kind, number), degree)
            space.UpdateDofTables()
            yield space


class Body:
    """The image of the unit cube. Its six scalar unknowns are the displacement and Gibbs vector."""

    def __init__(self, mapping, cells, displacement, rotation, held):
        self.mesh = MakeStructured3DMesh(True, *cells)
        self.vertices = {vertex.point: vertex.nr for vertex in self.mesh.vertices}
        shape = ng.GridFunction(*displacement.spaces(self.mesh, [{"dim": 3}]))
        shape.Set(ng.CF(mapping(ng.x, ng.y, ng.z)) - ng.CF((ng.x, ng.y, ng.z)), bonus_intorder=2)
        flags = [{"dirichlet": sides} for sides in held]
        self.space = ng.FESpace(
            [*displacement.spaces(self.mesh, flags[:3]), *rotation.spaces(self.mesh, flags[3:])]
        )
        self.free = np.array(list(self.space.FreeDofs()))
        self.mesh.SetDeformation(shape)

    def dof(self, component, corner):
        return self.space.Range(component).start + self.vertices[corner]

    def condense(self):
        """Mark the free unknowns of one cell alone as local, and return the other free ones."""
        cells = np.bincount(np.concatenate([cell.dofs for cell in self.space.Elements(ng.VOL)]))
        for dof in np.flatnonzero(self.free & (cells == 1)).tolist():
            self.space.SetCouplingType(dof, ng.COUPLING_TYPE.LOCAL_DOF)
        return ng.BitArray((self.free & (cells > 1)).tolist())


def gauss(counts):
    """The measure with these numbers of points along x, y and z. A cell's own axes are z, y, x."""
    points, weights = zip(*map(np.polynomial.legendre.leggauss, reversed(counts)))
    rule = ng.IntegrationRule(
        list(itertools.product(*((x + 1) / 2 for x in points))),
        [math.prod(each) / 8 for each in itertools.product(*weights)],
    )
    return ng.dx(intrules={ng.HEX: rule})


@dataclass(frozen=True)
class Law:
    """The isotropic linear map e ↦ same e + transposed eᵀ + trace (tr e) 1."""

    same: float
    transposed: float
    trace: float

    def __call__(self, e):
        return self.same * e + self.transposed * e.trans + self.trace * ng.Trace(e) * ONE

    def between(self, a, b):
        """The matrix M with p · M q = (a ⊗ p) : law(b ⊗ q)."""
        ab = ng.OuterProduct(a, b)
        return self.same * ng.Trace(ab) * ONE + self.transposed * ab.trans + self.trace * ab


def material(young, poisson, ratio, alpha, length):
    """The laws of the strain and of the wryness, from the dislocation form with μc = ratio μ."""
    mu = young / (2 * (1 + poisson))
    sym, skew, spherical = (mu * length**2 * weight for weight in alpha)
    return (
        Law(mu * (1 + ratio), mu * (1 - ratio), 2 * mu * poisson / (1 - 2 * poisson)),
        Law((sym + skew) / 2, (sym - skew) / 2, (4 * spherical - sym) / 3),
    )


def anti(g):
    return ng.CF((0, -g[2], g[1], g[2], 0, -g[0], -g[1], g[0], 0), dims=(3, 3))


class Measure:
    """A Y − offset, with A = offset + 2 N / (1 + g·g), and the derivatives of A by g."""

    def __init__(self, g, Y, offset, N, dN, ddN):
        c = 2 / (1 + g * g)
        dc = [-c * c * g[m] for m in range(3)]
        self.g, self.Y, self.A = g, Y, offset + c * N
        self.value = self.A * Y - offset
        self.dA = [dc[m] * N + c * dN[m] for m in range(3)]
        self.ddA = {
            (m, n): (-2 * c * dc[n] * g[m] - (m == n) * c * c) * N
            + (dc[m] * dN[n] + dc[n] * dN[m] + c * ddN(m, n))
            for m in range(3)
            for n in range(m + 1)
        }

    def extrapolated_to(self, other):
        turn = other.g - self.g
        dA = self.dA[0] * turn[0] + self.dA[1] * turn[1] + self.dA[2] * turn[2]
        return self.value + self.A * (other.Y - self.Y) + dA * self.Y


def measures(state):
    """The strain RᵀF − 1, Rᵀ = 1 + c (G² − G), and the wryness c (1 − G) ∇g, with G = Anti g."""
    u, g = state.components[:3], state.components[3:]
    grad_u, grad_g = (ng.CF(tuple(map(ng.grad, each)), dims=(3, 3)) for each in (u, g))
    g = ng.CF(tuple(g))
    G, dG, zero = anti(g), [anti(unit) for unit in np.eye(3).tolist()], 0 * ONE
    dN = [d * G + G * d - d for d in dG]
    return (
        Measure(g, ONE + grad_u, ONE, G * G - G, dN, lambda m, n: dG[m] * dG[n] + dG[n] * dG[m]),
        Measure(g, grad_g, zero, ONE - G, [-d for d in dG], lambda m, n: zero),
    )


def slots(fields):
    """What the energy depends on: the gradients of the six fields, then the three of g."""
    return [*map(ng.grad, fields), *fields[3:]]


def derivatives(laws, state, before):
    """The energy's first derivatives by each slot, and its second by each pair in one order."""
    first, second = {}, {}
    for start, law, now, old in zip((0, 3), laws, measures(state), measures(before)):
        stress, predicted = law(now.value), law(old.extrapolated_to(now))
        pulled, lever = now.A.trans * stress, predicted * now.Y.trans
        rates = [dA * now.Y for dA in now.dA]
        stress_rates = [law(rate) for rate in rates]
        for i in range(3):
            first[start + i] = pulled[i, :]
            first[6 + i] = first.get(6 + i, 0) + ng.InnerProduct(stress, rates[i])
            mixed = now.A.trans * stress_rates[i] + now.dA[i].trans * predicted
            second |= {(6 + i, start + j): mixed[j, :] for j in range(3)}
            for j in range(i + 1):
                second[start + i, start + j] = law.between(now.A[:, i], now.A[:, j])
                second[6 + i, 6 + j] = (
                    second.get((6 + i, 6 + j), 0)
                    + ng.InnerProduct(rates[i], stress_rates[j])
                    + ng.InnerProduct(lever, now.ddA[i, j])
                )
    return first, second


def integrate(form, integrand, coefficients, dx):
    """Add ∫ integrand(coefficients) to the form, with all coefficients evaluated once a cell."""
    joined = ng.CF(tuple(coefficients.values()))
    # A form takes seconds to search the true coefficients for zeros, so they are put in afterwards.
    placeholder = ng.fem.PlaceholderCF(ng.CF((ng.x,) * joined.dim))
    cache = ng.fem.CacheCF(placeholder).Freeze()
    start, terms = 0, []
    for key, value in coefficients.items():
        end = start + value.dim
        part = cache[start] if value.dim == 1 else cache[start:end].Reshape(tuple(value.dims))
        terms.append(integrand(key, part))
        start = end
    form += sum(terms) * dx
    placeholder.Set(joined.Compile())
    return form


def forms(space, laws, dx, state, before):
    """The internal forces and the tangent."""
    trial, test = map(slots, space.TnT())

    def pairing(pair, block):
        a, b = pair
        one_way = test[a] * (block * trial[b])
        return one_way if a == b else one_way + trial[a] * (block * test[b])

    first, second = derivatives(laws, state, before)
    tangent = ng.BilinearForm(space, symmetric=True, symmetric_storage=True, condense=True)
    return (
        integrate(ng.LinearForm(space), lambda slot, flux: flux * test[slot], first, dx),
        integrate(tangent, pairing, second, dx),
    )


def solve(body, laws, dx, force, ramp):
    """One Newton iteration at each load of the ramp, and the rest at the full load."""
    shared = body.condense()
    state, before = ng.GridFunction(body.space), ng.GridFunction(body.space)
    internal, tangent = forms(body.space, laws, dx, state, before)
    residual, step, inverse = force.CreateVector(), force.CreateVector(), None
    for iteration, load in enumerate([*ramp, *[1] * MOST_ITERATIONS], start=1):
        residual.data = load * force - internal.Assemble().vec
        tangent.Assemble()
        if inverse is None:
            inverse = tangent.mat.Inverse(shared, inverse="sparsecholesky")
        else:
            inverse.Update()
        residual.data += tangent.harmonic_extension_trans * residual
        step.data = inverse * residual
        step.data += tangent.harmonic_extension * step
        step.data += tangent.inner_solve * residual
        before.vec.data = state.vec
        state.vec.data += step
        change = force.InnerProduct(step) / force.InnerProduct(state.vec)
        if load == 1 and abs(change) < LAST_CORRECTION:
            if not all(form.integrators[0].simd_evaluate for form in (internal, tangent)):
                raise SystemExit("NGSolve left its SIMD path, so the comparison would be unfair.")
            return state.vec, {"unknowns": body.space.ndof, "iterations": iteration}
    raise SystemExit("Newton's method did not converge.")


def spring():
    """As demos/spring.py, at traction 1. Back, front and bottom are x = 0, x = 1, z = 0."""

    def wavy_strip(along, through, across):
        phase = 4 * math.pi * along
        return 200 * along, 4 * through - 10 * ng.sin(phase), across * (15 + 10 * ng.cos(phase))

    degrees = Degrees(edges=(3, 2, 3), faces=(2, 3, 3), cell=2)
    ends, mirrored = "back|front", "back|front|bottom"
    held = ["back", ends, mirrored, mirrored, mirrored, ends]
    body = Body(wavy_strip, (14, 1, 1), degrees, degrees, held)
    force = ng.LinearForm(-body.space.TestFunction()[0] * ng.ds("front")).Assemble().vec
    laws = material(1200, 0.3, ratio=500, alpha=(0.2888, 1.7112, 0.46208 / 1.1), length=1)
    x, cost = solve(body, laws, gauss((3, 3, 3)), force, ramp=(0.6,))
    return cost | {"answers": {"shortening": -x[body.dof(0, (1, 1, 1))]}}


def hemisphere():
    """As demos/verification/thin_bodies.py, at μc = μ."""
    radius, thickness = 10, 0.04

    def shell(around, up, out):
        r, a, b = radius + thickness * (out - 0.5), math.pi / 2 * around, math.radians(72) * up
        return r * ng.cos(a) * ng.cos(b), r * ng.sin(a) * ng.cos(b), r * ng.sin(b)

    displacement = Degrees(edges=(4, 4, 2), faces=(2, 2, 4), cell=2)
    rotation = Degrees(edges=(4, 4, 1), faces=(1, 1, 4), cell=1)
    held = ["front", "back", "", "back", "front", "back|front"]
    body = Body(shell, (5, 5, 1), displacement, rotation, held)
    body.free[body.dof(2, (0, 0, 0))] = False
    pulled, pinched = ([body.dof(axis, (axis, 0, out)) for out in (0, 1)] for axis in (0, 1))
    force = ng.GridFunction(body.space).vec
    force.FV().NumPy()[pulled + pinched] = 100, 100, -100, -100
    laws = material(6.825e7, 0.3, ratio=1, alpha=(1, 1, 1), length=thickness / 100)
    x, cost = solve(body, laws, gauss((4, 4, 3)), force, ramp=(0.3,))
    x = x.FV().NumPy()
    return cost | {"answers": {"outward": x[pulled].mean(), "inward": -x[pinched].mean()}}


def main():
    problems = {"spring": spring, "hemisphere": hemisphere}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problem", choices=problems)
    parser.add_argument("--repeats", type=int, default=5, help="the fastest counts (5)")
    options = parser.parse_args()
    ng.SetNumThreads(1)
    ng.ngsglobals.symbolic_integrator_uses_diff = True  # a block at a time, not an entry
    seconds = []
    for _ in range(options.repeats):
        start = time.process_time()
        report = problems[options.problem]()
        seconds.append(time.process_time() - start)
    print(json.dumps(report | {"seconds": min(seconds), "version": ng.__version__}))


if __name__ == "__main__":
    main()
