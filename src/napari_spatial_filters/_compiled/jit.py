"""Turns a traced function into machine code, with llvmlite.

Compiling is quicker than importing numba, and LLVM releases the GIL meanwhile. So there
is no cache on disk, no helper thread and no helper process.
"""

import atexit
import itertools
import os
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

from .gil import PROTOTYPE, Function
from .simd import Pointer, Value, trace

_numbers = itertools.count()

# Forking and exiting wait for this lock, so that neither interrupts LLVM.
lock = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
    )


@atexit.register
def _wait() -> None:
    with lock:
        pass


@cache
def is_available() -> bool:
    """Whether llvmlite is there, is recent enough and may make executable memory."""
    try:
        compile_function(lambda arguments, checkpoint: None)
    except Exception:  # A broken extra must not break the filters.
        return False
    return True


def compile_function(body: Callable[[Pointer, Value], None]) -> Function:
    """Machine code for this processor, which stays for the life of the process."""
    with lock:
        from llvmlite import binding as llvm

        name, (machine, engine) = f"spatial_filter_{next(_numbers)}", _machinery()
        # A context of its own shares nothing with the user's numba.
        with (
            llvm.create_context() as context,
            llvm.parse_assembly(trace(name, body), context) as module,
        ):
            module.triple, module.data_layout = machine.triple, str(machine.target_data)
            module.verify()
            _optimize(module, machine)
            engine.add_object_file(
                llvm.ObjectFileRef.from_data(machine.emit_object(module))
            )
        engine.finalize_object()
        return PROTOTYPE(engine.get_function_address(name))


def register_bytes() -> int:
    """The vector size that routines use. LLVM splits it on shorter registers."""
    return 64 if "+avx512bw" in _features() else 32


@cache
def _features() -> str:
    from llvmlite import binding as llvm

    try:
        return llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM then goes by the processor's name.
        return ""


def _optimize(module: Any, machine: Any) -> None:
    """Routines are vectorized and unrolled as written, so a few passes are enough."""
    from llvmlite import binding as llvm

    if hasattr(llvm, "create_module_pass_manager"):  # Before llvmlite 0.45.
        passes = llvm.create_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combining_pass()
        passes.run(module)
        return
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.add_simplify_cfg_pass()
    options = llvm.create_pipeline_tuning_options()
    passes.run(module, llvm.create_pass_builder(machine, options))


@cache
def _machinery() -> tuple[Any, Any]:
    """The target machine, and the engine that holds all the machine code."""
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.check_jit_execution()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    # Higher levels give no faster code, and compile a median network 3× slower.
    machine = target.create_target_machine(
        llvm.get_host_cpu_name(), _features(), opt=1, jit=True
    )
    return machine, llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
