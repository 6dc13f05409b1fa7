"""UFL forms, compiled through our cache."""

from types import SimpleNamespace

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.forms import CompiledForm, get_integration_domains

from .c_library import compile_ufl, ffi


def compile_form(form: ufl.Form, what: str) -> fem.Form:
    """Do as `dolfinx.fem.form` does, for a real form on one mesh.

    UFL orders the operands of sums and products by the text of its constants' serial numbers, so
    a form with several `Constant`s can now and then compile again. One vector of them never does.
    """
    ((domain, subdomain_data),) = form.subdomain_data().items()
    mesh = domain.ufl_cargo()
    (compiled,) = compile_ufl("form", [form], form.signature(), what, mesh.comm)

    subdomains = {}
    offsets = compiled.form_integral_offsets
    for name, data in subdomain_data.items():
        kind = fem.IntegralType[name]
        markers = [found for found in data if found is not None]
        if any(other is not markers[0] for other in markers):
            raise ValueError(f"All {name} integrals of a form must share their subdomain data.")
        ids = list(compiled.form_integral_ids[offsets[kind.value] : offsets[kind.value + 1]])
        subdomains[kind] = get_integration_domains(kind, markers[0] if markers else None, ids)

    return fem.create_form(
        CompiledForm(form, compiled, SimpleNamespace(ffi=ffi()), "", np.float64),
        [argument.ufl_function_space() for argument in form.arguments()],
        SimpleNamespace(_cpp_object=mesh),  # type: ignore[arg-type]  # UFL holds only the C++ mesh.
        subdomains,
        {function: function for function in form.coefficients()},
        {constant: constant for constant in form.constants()},
    )
