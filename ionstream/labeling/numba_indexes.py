"""A numba compiler that takes every computed index into an array as unsigned.

Python counts a negative index from the end, so numba tests each signed index before it is used. In the kernel's short
loops those tests take an eighth of the time. A constant index, as in `slots[-1]`, still counts from the end.

With `NUMBA_BOUNDSCHECK=1`, a computed index below zero raises IndexError. The tests run the compiled code that way.
"""

from typing import Any

from numba.core import ir, types
from numba.core.compiler import Compiler, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.typed_passes import NopythonRewrites


@register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignIndexes(FunctionPass):
    """numba casts an index to the type in the signature of its use, so only that signature has to change."""

    _name = "ionstream_unsign_indexes"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        for use, signature in list(state.calltypes.items()):
            is_indexing = isinstance(use, ir.SetItem) or (isinstance(use, ir.Expr) and use.op == "getitem")
            if is_indexing and isinstance(signature.args[0], types.Array) and _is_computed(state, use.index):
                del state.calltypes[use]  # it refuses to be overwritten
                state.calltypes[use] = signature.replace(args=(signature.args[0], types.uintp, *signature.args[2:]))
        return True


def _is_computed(state: Any, index: Any) -> bool:
    kind = state.typemap[index.name]
    return isinstance(kind, types.Integer) and not isinstance(kind, types.Literal)


class UnsignedIndexCompiler(Compiler):
    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_UnsignIndexes, NopythonRewrites)
        passes.finalize()
        return [passes]
