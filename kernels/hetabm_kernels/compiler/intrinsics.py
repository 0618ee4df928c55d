"""The few machine operations that Python cannot spell.

All are generic LLVM, so they work on any processor that Numba supports.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from .arrays import Flags, Floats, State

intrinsic: Any = extending.intrinsic


def _reinterpret(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(args[0], context.get_value_type(signature.return_type))


def _bits(typing: Any, value: Any) -> Any:
    return types.int64(types.float64), _reinterpret


def _from_bits(typing: Any, value: Any) -> Any:
    return types.float64(types.int64), _reinterpret


def _fuse(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    double = ir.DoubleType()
    kind = ir.FunctionType(double, [double] * 3)
    return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [double], kind), args)


def _multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    return types.float64(types.float64, types.float64, types.float64), _fuse


def polynomial(coefficients: list[float]) -> Callable[[float], float]:
    """Write out a polynomial with these rising powers, as a loop would stop vectorisation.

    Estrin's scheme joins terms in pairs, so that few steps wait for one another. The constant term
    is added last, which keeps the precision of Horner's rule.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def fuse(*operands: Any) -> Any:
            return _fuse(context, builder, signature, operands)

        constant, *terms = (ir.DoubleType()(value) for value in coefficients)
        power = args[0]
        while len(terms) > 1:
            pairs = [terms[i : i + 2] for i in range(0, len(terms), 2)]
            terms = [fuse(high[0], power, low) if high else low for low, *high in pairs]
            power = builder.fmul(power, power)
        return fuse(terms[0], args[0], constant)

    def evaluate(typing: Any, x: Any) -> Any:
        return types.float64(types.float64), emit

    compiled: Callable[[float], float] = intrinsic(evaluate)
    return compiled


def _choose(typing: Any, condition: Any, yes: Any, no: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choice = builder.select(*args)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    return types.int64(types.boolean, types.int64, types.int64), emit


def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.void(array, types.int64), emit


def _pair_writer(adds: bool) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        kind = ir.VectorType(ir.DoubleType(), 2)
        address, pair = builder.bitcast(builder.gep(data, [args[1]]), kind.as_pointer()), kind(None)
        for lane in range(2):
            pair = builder.insert_element(pair, args[2 + lane], ir.IntType(32)(lane))
        if adds:
            pair = builder.fadd(builder.load(address, align=8), pair)
        builder.store(pair, address, align=8)
        return context.get_dummy_value()

    def write(typing: Any, array: Any, index: Any, first: Any, second: Any) -> Any:
        return types.void(array, types.int64, types.float64, types.float64), emit

    return intrinsic(write)


def _clear(typing: Any, records: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, args[0])
        cgutils.memset(builder, array.data, builder.mul(array.nitems, array.itemsize), 0)
        return context.get_dummy_value()

    return types.void(records), emit


def _is_set(typing: Any, flag: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        value = builder.load_atomic(data, "monotonic", 1)
        return builder.icmp_unsigned("!=", value, value.type(0))

    return types.boolean(flag), emit


#: The bit pattern of a float. For non-negative floats it has the same order.
bits: Callable[[float], int] = intrinsic(_bits)
from_bits: Callable[[int], float] = intrinsic(_from_bits)
#: a·b + c, fused where the processor can.
multiply_add: Callable[[float, float, float], float] = intrinsic(_multiply_add)
#: One of two integers, without a branch.
choose: Callable[[bool, int, int], int] = intrinsic(_choose)
#: Ask for an element's cache line. The index may lie outside the array.
prefetch: Callable[[Floats, int], None] = intrinsic(_prefetch)
#: Set, or add to, two neighbouring elements of a contiguous array with one store.
set_pair: Callable[[Floats, int, float, float], None] = _pair_writer(adds=False)
add_pair: Callable[[Floats, int, float, float], None] = _pair_writer(adds=True)
#: Set every field to 0, in a contiguous array of records.
clear: Callable[[State], None] = intrinsic(_clear)
#: Whether another thread has raised a flag. The read is never hoisted out of a loop.
is_set: Callable[[Flags], bool] = intrinsic(_is_set)
