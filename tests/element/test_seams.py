"""A new coupling is one new definition."""

import pytest

import cosserat_dolfinx as cd
from cosserat_dolfinx.element.couplings import COUPLINGS
from cosserat_dolfinx.element.couplings.standard import Standard
from cosserat_dolfinx.element.shapes import rule

from helpers.cases import paper_material


def test_a_coupling_that_is_defined_anywhere_can_be_chosen(request):
    class Underintegrated(Standard):
        name = "underintegrated"

        def quadrature(self, elements):
            return rule(elements.shape.kind, 2)

    request.addfinalizer(lambda: COUPLINGS.pop("underintegrated"))

    def energy(coupling):
        loads = [cd.Clamp("xmin"), cd.Force("xmax", total=(0, 1, 0))]
        mesh, method = cd.box((4, 1, 1), (2, 1, 1)), cd.Method(coupling=coupling)
        return cd.Problem(mesh, paper_material(100), loads, method=method).solve().stored_energy

    full, reduced = energy("standard"), energy("underintegrated")
    assert reduced > 1.001 * full  # fewer constraints make a softer body
    assert reduced == pytest.approx(full, rel=0.2)
