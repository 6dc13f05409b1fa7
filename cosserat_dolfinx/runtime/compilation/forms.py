"""UFL forms, compiled through our cache."""

import ufl
from dolfinx import fem

from .c_library import compile_ufl, ffi
from .dolfinx_internals import form_of_compiled


def compile_form(form: ufl.Form, what: str) -> fem.Form:
    """Do as `dolfinx.fem.form` does, for a real form on one mesh.

    UFL orders the operands of sums and products by the text of its constants' serial numbers, so
    a form with several `Constant`s can now and then compile again. One vector of them never does.
    """
    comm = form.ufl_domain().ufl_cargo().comm
    (compiled,) = compile_ufl("form", [form], form.signature(), what, comm)
    return form_of_compiled(form, compiled, ffi())
