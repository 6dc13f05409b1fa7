"""Turn UFL and Numba code into machine code, once, and keep it. Every function is collective.

`what` names the code in the log, with its article: "the cell kernel".
"""

from .forms import compile_form
from .kernels import compile_kernel
from .pointwise import Pointwise, compile_pointwise, pointwise_input, signature_of

__all__ = [
    "Pointwise",
    "compile_form",
    "compile_kernel",
    "compile_pointwise",
    "pointwise_input",
    "signature_of",
]
