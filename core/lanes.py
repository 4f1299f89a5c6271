"""Values, memory and control flow for vector kernels.

A function decorated with `jit.vectorised` runs once, when it is compiled. Arithmetic on a `Value`
records an LLVM instruction, and everything else is plain Python that has vanished by run time. So
`for i in loop(n)` is unrolled when `n` is a Python integer and is a real loop when `n` is a `Value`,
and one source gives both a table-driven kernel and one specialised to a code.

Nothing is fused or reordered unless `fma` asks for it, so both forms round alike.
"""

from __future__ import annotations

import contextlib
import contextvars
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

from llvmlite import ir

from .target import HAS_FMA, IS_X86, LANES

Index: TypeAlias = "Value | int"
Operand: TypeAlias = "Value | float"

_BUILDER: contextvars.ContextVar[Any] = contextvars.ContextVar("builder")
_INT32 = ir.IntType(32)


@contextlib.contextmanager
def recording(target: Any) -> Iterator[None]:
    """Send the instructions of the block to an llvmlite builder."""
    token = _BUILDER.set(target)
    try:
        yield
    finally:
        _BUILDER.reset(token)


def builder() -> Any:
    return _BUILDER.get()


def _bit_width(dtype: str) -> int:
    return 1 if dtype == "bool" else int(dtype.lstrip("uintfloa"))


def llvm_type(dtype: str, width: int | None = None) -> Any:
    element = {"float32": ir.FloatType(), "float64": ir.DoubleType()}.get(dtype) or ir.IntType(_bit_width(dtype))
    return element if width is None else ir.VectorType(element, width)


def call(name: str, result: Any, *arguments: Any) -> Any:
    """Call an LLVM intrinsic on raw llvmlite values."""
    module = builder().module
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder().call(module.globals.get(name) or ir.Function(module, signature, name), arguments)


def _arithmetic(real: str, signed: str, unsigned: str = "", *, swap: bool = False) -> Callable[..., Value]:
    def apply(self: Value, other: Operand) -> Value:
        left, right = align(other, self) if swap else align(self, other)
        name = {"f": real, "u": unsigned or signed}.get(left.dtype[0], signed)
        return Value(getattr(builder(), name)(left.raw, right.raw), left.dtype)

    return apply


def _comparison(symbol: str) -> Callable[..., Value]:
    def apply(self: Value, other: Operand) -> Value:
        left, right = align(self, other)
        real = "fcmp_unordered" if symbol == "!=" else "fcmp_ordered"
        name = {"f": real, "u": "icmp_unsigned"}.get(left.dtype[0], "icmp_signed")
        return Value(getattr(builder(), name)(symbol, left.raw, right.raw), "bool")

    return apply


class Value:
    """A scalar or a vector at run time, with a NumPy dtype name. A scalar spreads to match a vector."""

    def __init__(self, raw: Any, dtype: str) -> None:
        self.raw = raw
        self.dtype = dtype
        self.width: int | None = raw.type.count if isinstance(raw.type, ir.VectorType) else None

    __add__ = __radd__ = _arithmetic("fadd", "add")
    __mul__ = __rmul__ = _arithmetic("fmul", "mul")
    __and__ = __rand__ = _arithmetic("", "and_")
    __or__ = __ror__ = _arithmetic("", "or_")
    __xor__ = __rxor__ = _arithmetic("", "xor")
    __sub__ = _arithmetic("fsub", "sub")
    __rsub__ = _arithmetic("fsub", "sub", swap=True)
    __truediv__ = _arithmetic("fdiv", "")
    __rtruediv__ = _arithmetic("fdiv", "", swap=True)
    __floordiv__ = _arithmetic("", "sdiv", "udiv")
    __lshift__ = _arithmetic("", "shl")
    __rlshift__ = _arithmetic("", "shl", swap=True)
    __rshift__ = _arithmetic("", "ashr", "lshr")
    __lt__ = _comparison("<")
    __le__ = _comparison("<=")
    __gt__ = _comparison(">")
    __ge__ = _comparison(">=")
    equals = _comparison("==")
    differs = _comparison("!=")

    def __bool__(self) -> bool:
        raise TypeError("a Value is not known while compiling; use lanes.when or lanes.select")

    def __neg__(self) -> Value:
        return Value(builder().fneg(self.raw), self.dtype) if self.dtype[0] == "f" else 0 - self

    def __invert__(self) -> Value:
        return self ^ (1 if self.dtype == "bool" else -1)

    def __abs__(self) -> Value:
        return _float_intrinsic("fabs", self)

    def to(self, dtype: str) -> Value:
        """The same number in another type."""
        before = _bit_width(self.dtype)
        after = _bit_width(dtype)
        signed = self.dtype[0] == "i"
        if self.dtype[0] == "f":
            name = "fptosi" if dtype[0] != "f" else "fpext" if after > before else "fptrunc"
        elif dtype[0] == "f":
            name = "sitofp" if signed else "uitofp"
        else:
            name = "trunc" if after < before else "sext" if signed else "zext"
        return Value(getattr(builder(), name)(self.raw, llvm_type(dtype, self.width)), dtype)

    def view(self, dtype: str) -> Value:
        """The same bits in another type; a vector changes its width to fit."""
        width = self.width and self.width * _bit_width(self.dtype) // _bit_width(dtype)
        return Value(builder().bitcast(self.raw, llvm_type(dtype, width)), dtype)

    def spread(self, width: int = LANES) -> Value:
        """A scalar copied to every lane."""
        empty = ir.Constant(llvm_type(self.dtype, width), None)
        first = Value(builder().insert_element(empty, self.raw, _INT32(0)), self.dtype)
        return shuffle(first, first, [0] * width)

    def mask(self) -> Value:
        """A vector of truth values as a whole number, lane 0 in the lowest bit."""
        return Value(builder().bitcast(self.raw, ir.IntType(self.width)), f"uint{self.width}").to("int64")


def constant(number: float, dtype: str, width: int | None = None) -> Value:
    element = float(number) if dtype[0] == "f" else int(number)
    return Value(ir.Constant(llvm_type(dtype, width), element if width is None else [element] * width), dtype)


def align(*operands: Operand) -> list[Value]:
    """The operands as values of one type and width. Python numbers adapt; values must agree in type."""
    values = [operand for operand in operands if isinstance(operand, Value)]
    dtype = values[0].dtype if values else "int64"
    if any(value.dtype != dtype for value in values):
        raise TypeError(f"operands of different types: {[value.dtype for value in values]}")
    width = max((value.width or 0 for value in values), default=0) or None

    def adapt(operand: Operand) -> Value:
        if not isinstance(operand, Value):
            return constant(operand, dtype, width)
        return operand.spread(width) if width and operand.width is None else operand

    return [adapt(operand) for operand in operands]


def _float_intrinsic(name: str, *values: Value) -> Value:
    first = values[0]
    suffix = (f"v{first.width}" if first.width else "") + f"f{_bit_width(first.dtype)}"
    return Value(call(f"llvm.{name}.{suffix}", first.raw.type, *(value.raw for value in values)), first.dtype)


def sqrt(value: Value) -> Value:
    return _float_intrinsic("sqrt", value)


def fma(left: Operand, right: Operand, addend: Operand) -> Value:
    """left * right + addend, with a single rounding where the processor has the instruction."""
    a, b, c = align(left, right, addend)
    return _float_intrinsic("fma", a, b, c) if HAS_FMA else a * b + c


def select(condition: Value, if_true: Operand, if_false: Operand) -> Value:
    yes, no = align(if_true, if_false)
    if condition.width and not yes.width:
        yes = yes.spread(condition.width)
        no = no.spread(condition.width)
    return Value(builder().select(condition.raw, yes.raw, no.raw), yes.dtype)


def maximum(left: Operand, right: Operand) -> Value:
    a, b = align(left, right)
    return select(a > b, a, b)


def minimum(left: Operand, right: Operand) -> Value:
    a, b = align(left, right)
    return select(a < b, a, b)


def shuffle(first: Value, second: Value, picks: Sequence[int]) -> Value:
    """Lanes picked by number from two vectors laid end to end."""
    order = ir.Constant(ir.VectorType(_INT32, len(picks)), list(picks))
    return Value(builder().shuffle_vector(first.raw, second.raw, order), first.dtype)


class Memory:
    """A flat run of elements. `memory[i]` is one of them; whole numbers are read as int64."""

    def __init__(self, pointer: Any, dtype: str) -> None:
        self.dtype = "uint8" if dtype == "bool" else dtype
        self._pointer = builder().bitcast(pointer, llvm_type(self.dtype).as_pointer())

    def __add__(self, offset: Index) -> Memory:
        return Memory(self.address(offset), self.dtype)

    def __getitem__(self, index: Index) -> Value:
        value = self.load(index, None)
        return value if self.dtype[0] == "f" else value.to("int64")

    def __setitem__(self, index: Index, value: Operand) -> None:
        self.store(index, value.to(self.dtype) if isinstance(value, Value) else constant(value, self.dtype))

    def address(self, offset: Index) -> Any:
        return builder().gep(self._pointer, [align(offset)[0].raw], inbounds=True)

    def load(self, offset: Index, width: int | None = LANES) -> Value:
        """A vector of consecutive elements, at any alignment."""
        pointer = builder().bitcast(self.address(offset), llvm_type(self.dtype, width).as_pointer())
        return Value(builder().load(pointer, align=1), self.dtype)

    def store(self, offset: Index, value: Value) -> None:
        if value.dtype != self.dtype:
            raise TypeError(f"cannot store {value.dtype} in {self.dtype} memory")
        builder().store(value.raw, builder().bitcast(self.address(offset), value.raw.type.as_pointer()), align=1)

    def view(self, dtype: str) -> Memory:
        return Memory(self._pointer, dtype)

    def rows(self, width: int = LANES) -> Rows:
        return Rows(self, width)


class Rows:
    """Memory seen as a run of vectors. `rows[i]` is one of them, and `rows + i` starts there."""

    def __init__(self, memory: Memory, width: int = LANES) -> None:
        self.memory = memory
        self.width = width

    def __add__(self, offset: Index) -> Rows:
        return Rows(self.memory + offset * self.width, self.width)

    def __getitem__(self, index: Index) -> Value:
        return self.memory.load(index * self.width, self.width)

    def __setitem__(self, index: Index, value: Operand) -> None:
        self.memory.store(index * self.width, align(value, constant(0, self.memory.dtype, self.width))[0])


class Variable:
    """A value that a real loop or a branch may change, through its `value`."""

    def __init__(self, initial: Value) -> None:
        self._dtype = initial.dtype
        with builder().goto_entry_block():
            self._slot = builder().alloca(initial.raw.type)
        self.value = initial

    @property
    def value(self) -> Value:
        return Value(builder().load(self._slot), self._dtype)

    @value.setter
    def value(self, new: Value) -> None:
        builder().store(new.raw, self._slot)


def loop(stop: Index, *, start: Index = 0, step: int = 1) -> Iterator[Index]:
    """Like `range`: unrolled for Python integers, and otherwise a real loop, with no `break`."""
    if isinstance(start, int) and isinstance(stop, int):
        yield from range(start, stop, step)
        return
    counter = Variable(align(start)[0])
    test, body, done = (builder().append_basic_block() for _ in range(3))
    builder().branch(test)
    builder().position_at_end(test)
    index = counter.value
    builder().cbranch((index < stop if step > 0 else index > stop).raw, body, done)
    builder().position_at_end(body)
    yield index
    counter.value = index + step
    builder().branch(test)
    builder().position_at_end(done)


@contextlib.contextmanager
def when(condition: Value) -> Iterator[None]:
    """Run the block only if a scalar condition holds."""
    with builder().if_then(condition.raw):
        yield


def reduce_pairwise(combine: Callable[[Value, Value], Value], values: Sequence[Value]) -> Value:
    """Combine values as a balanced tree, which keeps the chain of dependent instructions short."""
    if len(values) <= 2:
        return functools.reduce(combine, values)
    half = len(values) // 2
    return combine(reduce_pairwise(combine, values[:half]), reduce_pairwise(combine, values[half:]))


def joined(pieces: Sequence[Value]) -> Value:
    """Vectors of one width laid end to end. Their number is a power of two."""
    return reduce_pairwise(lambda first, second: shuffle(first, second, range(2 * (first.width or 0))), pieces)


@contextlib.contextmanager
def flushing_denormals() -> Iterator[None]:
    """Treat subnormal floats as zero inside the block: x86 handles them a hundred times slower."""
    if not IS_X86:
        yield
        return
    with builder().goto_entry_block():
        saved, changed = (Memory(builder().alloca(_INT32), "int32") for _ in range(2))
    call("llvm.x86.sse.stmxcsr", ir.VoidType(), saved.view("uint8").address(0))
    changed[0] = saved[0] | 0x8040
    call("llvm.x86.sse.ldmxcsr", ir.VoidType(), changed.view("uint8").address(0))
    yield
    call("llvm.x86.sse.ldmxcsr", ir.VoidType(), saved.view("uint8").address(0))


def prefetch(memory: Memory, offset: Index, *, nearest: bool = False) -> None:
    """Ask for a cache line that will soon be wanted, in the second cache or the nearest. Any address is harmless."""
    byte = builder().bitcast(builder().gep(memory._pointer, [align(offset)[0].raw]), ir.IntType(8).as_pointer())
    call("llvm.prefetch.p0", ir.VoidType(), byte, _INT32(0), _INT32(3 if nearest else 2), _INT32(1))


def gather(memory: Memory, offsets: Value, dtype: str) -> Value:
    """For each lane, a number of this type from its own offset into the memory."""
    width = offsets.width or 1
    pointer = ir.IntType(8).as_pointer()
    base = builder().bitcast(memory._pointer, pointer)
    addresses = builder().gep(base, [(offsets * (_bit_width(memory.dtype) // 8)).raw], source_etype=pointer.pointee)
    addresses.type = ir.VectorType(pointer, width)  # llvmlite does not know that a vector of offsets gives one.
    name = f"llvm.masked.gather.v{width}i{_bit_width(dtype)}.v{width}p0"
    operands = addresses, _INT32(1), constant(1, "bool", width).raw, constant(0, dtype, width).raw
    return Value(call(name, llvm_type(dtype, width), *operands), dtype)


def lane_numbers(width: int) -> Value:
    return Value(ir.Constant(ir.VectorType(_INT32, width), list(range(width))), "int32")
