"""Sums of rows with random signs, by one addition for every eight draws, as machine code.

For each column of bytes, which holds eight draws::

    table = zeros((256, width))
    for row in range(rows):
        table[bits[row, column]] += features[row]
    for bit in range(8):  # the highest first
        plus, minus = split(table, 2)
        sums[8 * column + bit] += (plus - minus).sum(axis=0)
        table = plus + minus

llvmlite, numba's own back end, builds this in a few hundredths of a second. Merely loading it from
numba's cache would take longer than most of the bootstraps that need it.
"""

import ctypes
import functools
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from llvmlite import binding, ir

_INDEX = ir.IntType(64)


@functools.cache
def kernel(width: int, itemsize: int, lanes: int) -> Any:
    """``f(bits, features, tables, sums, rows, columns)``, for the addresses of C-ordered arrays.

    It serves ``lanes`` columns at once, each with a table that starts and ends as zeros. None where
    the system lets no new code run.
    """
    source = _source(width, ir.FloatType() if itemsize == 4 else ir.DoubleType(), lanes)
    with suppress(RuntimeError):  # later versions need no such call, and refuse it
        binding.initialize()
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        binding.check_jit_execution()
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
            binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), jit=True
        )
    except (OSError, RuntimeError):
        return None
    engine = binding.create_mcjit_compiler(binding.parse_assembly(source), machine)
    engine.finalize_object()
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4, *[ctypes.c_int64] * 2)
    function: Any = signature(engine.get_function_address("signed_sums"))
    function.engine = engine  # which owns the code
    return function


def _source(width: int, number: Any, lanes: int) -> str:
    module, vector = ir.Module(), ir.VectorType(number, width)
    arrays = [ir.IntType(8).as_pointer(), *[number.as_pointer()] * 3]
    signature = ir.FunctionType(ir.VoidType(), [*arrays, _INDEX, _INDEX])
    function = ir.Function(module, signature, "signed_sums")
    bits, features, tables, sums, rows, columns = function.args
    code = ir.IRBuilder(function.append_basic_block())

    def place(array: Any, row: Any) -> Any:
        return code.bitcast(code.gep(array, [code.mul(row, _INDEX(width))]), vector.as_pointer())

    def get(array: Any, row: Any) -> Any:
        return code.load(place(array, row), align=4)

    def put(array: Any, row: Any, value: Any) -> None:
        code.store(value, place(array, row), align=4)

    def empty_into_sums(table: Any, column: Any) -> None:
        with _loop(code, _INDEX(8)) as bit:
            half, draw = code.lshr(_INDEX(128), bit), code.add(code.mul(column, _INDEX(8)), bit)
            with _loop(code, half) as entry:
                plus, minus = get(table, entry), get(table, code.add(entry, half))
                put(sums, draw, code.fadd(get(sums, draw), code.fsub(plus, minus)))
                put(table, entry, code.fadd(plus, minus))
                put(table, code.add(entry, half), vector(None))
        put(table, _INDEX(0), vector(None))

    with _loop(code, columns, lanes) as column:
        with _loop(code, rows) as row:
            values, first = get(features, row), code.add(code.mul(row, columns), column)
            for lane in range(lanes):
                byte = code.load(code.gep(bits, [code.add(first, _INDEX(lane))]))
                entry = code.add(code.zext(byte, _INDEX), _INDEX(256 * lane))
                put(tables, entry, code.fadd(get(tables, entry), values))
        with _loop(code, _INDEX(lanes)) as lane:
            table = code.gep(tables, [code.mul(lane, _INDEX(256 * width))])
            empty_into_sums(table, code.add(column, lane))
    code.ret_void()
    return str(module)


@contextmanager
def _loop(code: Any, count: Any, step: int = 1) -> Iterator[Any]:
    """``for index in range(0, count, step)``, for a count of at least 1."""
    before, body, after = code.block, code.append_basic_block(), code.append_basic_block()
    code.branch(body)
    code.position_at_end(body)
    index = code.phi(_INDEX)
    yield index
    following = code.add(index, _INDEX(step))
    index.add_incoming(_INDEX(0), before)
    index.add_incoming(following, code.block)
    code.cbranch(code.icmp_unsigned("<", following, count), body, after)
    code.position_at_end(after)
