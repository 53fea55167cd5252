"""Optimise and assemble a kernel once, as part of the entry that calls it.

Left alone, numba does both for each kernel by itself, and again inside every caller. That is a
third of all compiling, and buys nothing for a function that Python never calls.
"""

from __future__ import annotations

from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# This leans on numba's inner workings, so versions that we have not run get its usual way.
_NEWEST_TRIED = (0, 68)


class _Unassembled(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        whole: Any = self._final_module  # type: ignore[has-type]
        # LLVM emits no code for functions of this linkage, but numba still finds their globals.
        self._final_module = whole.clone()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()
        self._final_module = whole


class _Inner(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Unassembled(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


INNER = _Inner if numba.version_info.short <= _NEWEST_TRIED else Compiler
