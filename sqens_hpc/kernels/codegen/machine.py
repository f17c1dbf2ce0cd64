"""From generated functions to their addresses, and the memory that they work in."""

import functools
from collections.abc import Sequence
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from numpy.typing import NDArray

from sqens_hpc.kernels.codegen.code import Code
from sqens_hpc.kernels.compiling.cache import kept_bytes, target_cpu
from sqens_hpc.kernels.simd.vectors import aligned_zeros

_CACHE_LINE = 64
_WORTH_KEEPING = 200_000  # characters of code, which take about a tenth of a second to compile


class Data:
    """The tables and the scratch space of generated code, which finds them by their offsets."""

    def __init__(self) -> None:
        self._parts: list[tuple[int, bytes]] = []
        self._size = 0

    def reserve(self, size: int) -> int:
        """The offset of so many new bytes, which start on a cache line."""
        offset, self._size = self._size, self._size + size + -size % _CACHE_LINE
        return offset

    def add(self, table: NDArray[Any]) -> int:
        self._parts.append((self.reserve(table.nbytes), table.tobytes()))
        return self._parts[-1][0]

    def words(self) -> NDArray[np.uint64]:
        memory = aligned_zeros((self._size,), np.uint8)
        for offset, content in self._parts:
            memory[offset : offset + len(content)] = np.frombuffer(content, np.uint8)
        return memory.view(np.uint64)


@functools.cache
def register_words() -> int:
    """64-bit words that generated code handles at once. No result depends on it."""
    return 8 if "+avx512f" in target_cpu()[1].split(",") else 4


@functools.cache
def counts_bits_in_vectors() -> bool:
    """Whether one instruction counts the bits of each lane. No result depends on it."""
    return "+avx512vpopcntdq" in target_cpu()[1].split(",")


def compile_functions(functions: Sequence[Code]) -> NDArray[np.int64]:
    """Their addresses, which hold until the process ends."""
    distinct: dict[str, int] = {}
    places = [distinct.setdefault(code.text("f"), len(distinct)) for code in functions]
    declared = dict.fromkeys(line for code in functions for line in code.declared)
    bodies = (text.replace("@f(", f"@sweep{i}(", 1) for text, i in distinct.items())
    engine = _load("\n".join([*declared, *bodies]))
    return np.array([engine.get_function_address(f"sweep{i}") for i in places], np.int64)


def _target() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = target_cpu()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(name, features, opt=2, jit=True)


@functools.cache
def _load(text: str) -> Any:
    def compiled() -> bytes:
        target, module = _target(), llvm.parse_assembly(text)
        module.triple, module.data_layout = target.triple, str(target.target_data)
        module.verify()
        code: bytes = target.emit_object(module)
        return code

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
    code = kept_bytes(text, compiled) if len(text) > _WORTH_KEEPING else compiled()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine
