"""Links kernels into one module, optimises that once, and emits it as an object file."""

from collections.abc import Sequence
from typing import Any

from llvmlite import binding as llvm

from encoder_node.jit.lowering import lower_kernels


def object_code(
    entries: Sequence[Any], efforts: Sequence[int], machine: llvm.TargetMachine
) -> bytes:
    """It has `entry_0` and so on, and needs nothing but the C library."""
    *others, program = (
        llvm.parse_assembly(str(module)) for module in lower_kernels(entries, efforts)
    )
    exported = {function.name for function in program.functions if not function.is_declaration}
    for module in others:
        program.link_in(module)
    for value in *program.functions, *program.global_variables:
        if not value.is_declaration and value.name not in exported:
            value.linkage = llvm.Linkage.internal
    program.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = tuning.slp_vectorization = True
    tuning.loop_interleaving = False  # most loops have 16 turns, and would fall short of its stride
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(program, builder)
    for function in program.functions:
        if function.is_declaration and not function.name.startswith("llvm."):
            raise LookupError(f"the kernels need {function.name}")
    return machine.emit_object(program)
