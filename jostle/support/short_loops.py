"""Numba pipelines for kernels whose loops are short, as along one row of a room.

LLVM gives a loop several vectors at a time, and leaves the rest to scalar code. That rest is all there is of
a short loop. Where the processor has masks, these pipelines ask for one vector at a time, with the last one
masked. The arithmetic is the same. Masks cost half as long again once the data are beyond the cache, so a
large mesh does without them.
"""

from typing import Any

from llvmlite import ir
from numba.core import lowering
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering

_HINTS = {
    "llvm.loop.vectorize.predicate.enable": ir.IntType(1)(1),
    "llvm.loop.interleave.count": ir.IntType(32)(1),
}


class _LoopName(ir.MDValue):  # type: ignore[misc]
    """LLVM wants a loop's hints in a node that holds itself, which llvmlite could not hash."""

    __hash__, __eq__ = object.__hash__, object.__eq__

    def __init__(self, module: ir.Module) -> None:
        hints = [module.add_metadata([*hint]) for hint in _HINTS.items()]
        super().__init__(module, hints, str(len(module.metadata)))
        self.operands = (self, *hints)


class _Lowering(lowering.Lower):  # type: ignore[misc]
    def pre_lower(self) -> None:
        super().pre_lower()
        has_masks = "+avx512f" in self.context.codegen().magic_tuple()[2]
        graph = compute_cfg_from_blocks(self.blocks)
        self._latches = dict[int, _LoopName]()
        for loop in graph.loops().values() if has_masks else ():
            latches = [label for label, _ in graph.predecessors(loop.header) if label in loop.body]
            self._latches |= dict.fromkeys((id(self.blocks[k]) for k in latches), _LoopName(self.module))

    def post_block(self, block: object) -> None:
        super().post_block(block)
        if id(block) in self._latches:
            self.builder.block.terminator.set_metadata("llvm.loop", self._latches[id(block)])


@register_pass(mutates_CFG=True, analysis_only=False)
class _LoweringPass(NativeLowering):  # type: ignore[misc]
    _name, lowering_class = "jostle_short_loops", _Lowering


class ShortLoops(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [(_LoweringPass if p is NativeLowering else p, name) for p, name in pipeline.passes]
        pipeline.finalize()
        return [pipeline]


class Unaliased(Compiler):  # type: ignore[misc]
    def __init__(self, *arguments: object) -> None:
        super().__init__(*arguments)
        self.state.flags.noalias = True


class UnaliasedShortLoops(Unaliased, ShortLoops):
    pass
