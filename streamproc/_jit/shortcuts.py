"""Two things that numba does which streamproc can do without.

Skipping them saves a third of a first compile and a quarter of a warm start. That relies on numba's
insides, so it is done only with the release that it was tested on; any other is just slower.
"""

from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_IS_TESTED_RELEASE = numba.__version__.startswith("0.68.")


class _LinkOnlyLibrary(JITCodeLibrary):
    """A kernel is inlined, so it need not be optimized and assembled on its own first."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        # Callers link against the copy made here. Only the globals that numba looks up are built.
        self._finalized = True
        variables = self._get_module_for_linking().global_variables
        self._finalized = False
        names = [variable.name for variable in variables if "NumbaEnv" in variable.name]
        text = "\n".join(f'@"{name}" = common global ptr null' for name in names)
        self._final_module = llvm.parse_assembly(text)


class _LinkOnlyCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _LinkOnlyLibrary(target.codegen(), "kernel"), *rest)


LINK_ONLY: dict[str, Any] = {"pipeline_class": _LinkOnlyCompiler} if _IS_TESTED_RELEASE else {}
