"""All that we use of Numba's private parts. pyproject.toml caps its version for their sake."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.imputils import lower_constant, lower_getattr_generic
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.runtime import rtsys
from numba.core.typing import templates


class _Part(JITCodeLibrary):
    """LLVM code that is only linked into other code, and optimised there."""

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.blocks and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_functions(self, _: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _PartCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, _library: None, *others: Any) -> None:
        super().__init__(typing, target, _Part(target.codegen(), "part"), *others)


class _PartDispatcher(CPUDispatcher):
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Do not compile anew for each constant argument: LLVM folds those anyway."""
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)


def compile_part(function: Callable[..., Any], **options: Any) -> Any:
    """Like `numba.njit`, for a function that Python never calls, and so with far less waiting."""
    options |= {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return _PartDispatcher(function, targetoptions=options, pipeline_class=_PartCompiler)


def declare_function(name: Any, signature: Any) -> None:
    """Give a function or an operator one more signature, to which arguments are converted."""
    cases = {"cases": [signature]}
    templates.infer_global(name)(type("Primitive", (templates.ConcreteTemplate,), cases))


def define_attributes(kind: type, type_of: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Give a type attributes, by `type_of(type, name)` and `emit(builder, type, it, name)`."""
    members = {"key": kind, "generic_resolve": lambda _, *given: type_of(*given)}
    templates.infer_getattr(type("Attributes", (templates.AttributeTemplate,), members))
    lower_getattr_generic(kind)(lambda _, *given: emit(*given))


def define_constants(kind: type, emit: Callable[[Any], Any]) -> None:
    """Let kernels use global values of a Numba type."""
    lower_constant(kind)(lambda _, __, ___, value: emit(value))


def processor() -> tuple[str, str, str]:
    """The architecture, the name and the features of the CPU that Numba compiles for."""
    triple, name, features = cpu_target.target_context.codegen().magic_tuple()
    return triple, name, features


def object_code(kernel: Any) -> bytes:
    """The machine code of a `numba.cfunc`."""
    if kernel._library.has_dynamic_globals:
        raise TypeError("It holds a pointer or a large array. Pass that as an argument.")
    _, _, (code, _) = kernel._library.serialize_using_object_code()
    return bytes(code)


def load_runtime() -> None:
    """Make Numba's runtime known to the linker, as compiling anything would."""
    rtsys.initialize(cpu_target.target_context)
