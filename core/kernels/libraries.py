"""Numba's last stage, in which LLVM turns a kernel into machine code, less the work that no kernel needs."""

from typing import Any

from llvmlite import binding, ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from .fallback import CHANGED_INTERNALS, warn_of_fallback

_ENVIRONMENT = "_ZN08NumbaEnv"  # begins the name of the variable through which a kernel finds its Python objects
_RECURSIVE_CALL = ".numba.unresolved$"


class _KernelLibrary(JITCodeLibrary):
    """Numba sets up its optimiser anew for every function in a module, even for one that is only declared."""

    def _optimize_functions(self, ll_module: binding.ModuleRef) -> None:
        codegen: Any = self.codegen
        ll_module.data_layout = codegen._data_layout
        for function in ll_module.functions:
            if not function.is_declaration:
                passes, builder = codegen._function_pass_manager()
                passes.run(function, builder)


class _CalleeLibrary(_KernelLibrary):
    """Each caller takes in a callee's optimised code and compiles it again, so the callee needs no machine code."""

    _final_module: binding.ModuleRef

    def _finalize_final_module(self) -> None:
        library: Any = super()
        names = [variable.name for variable in self._final_module.global_variables]
        if not any(name.startswith(_RECURSIVE_CALL) for name in names):  # such a call needs an address
            without_code = self._module_of([name for name in names if name.startswith(_ENVIRONMENT)])
            library._finalize_dynamic_globals()
            self._finalized = True
            library._get_module_for_linking()  # which keeps it for the callers
            self._final_module = without_code
        library._finalize_final_module()

    def _module_of(self, pointer_names: list[str]) -> binding.ModuleRef:
        """A module that holds these variables and no code."""
        module = self.create_ir_module(self.name)
        for name in pointer_names:
            variable = ir.GlobalVariable(module, ir.IntType(8).as_pointer(), name)
            variable.linkage = "common"
            variable.initializer = variable.value_type(None)
        return binding.parse_assembly(str(module))


class KernelCompiler(Compiler):
    """Numba's usual pipeline, ending in one of these libraries."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._arguments = arguments

    def compile_extra(self, func: Any) -> Any:
        try:
            return self._compile_with_shortcuts(func)
        except CHANGED_INTERNALS as error:
            build = Compiler(*self._arguments).compile_extra(func)  # a fault in the kernel itself is raised here
            warn_of_fallback(error)
            return build

    def _compile_with_shortcuts(self, func: Any) -> Any:
        state = self.state
        kind = _CalleeLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
        state.library = kind(state.targetctx.codegen(), func.__qualname__)
        state.library.enable_object_caching()
        return super().compile_extra(func)
