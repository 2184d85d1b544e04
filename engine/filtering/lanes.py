"""Sixteen complex numbers as one value, so that kernels read as arithmetic and still fill the vector units.

LLVM lowers the 16-lane vectors to whatever the processor has: AVX-512, AVX2 or NEON. Inside a kernel, lanes add,
subtract and multiply with each other, and multiply with a real number. They live in *tiles*: (row, n) arrays in
which every 16 numbers are stored as their real parts and then their imaginary parts. Nothing here checks bounds.

A *strip* is as many of those lanes as one register holds, and has the same arithmetic. Without AVX-512, a butterfly of
whole tiles would not fit the registers, and would take nearly three times as long.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.extending import intrinsic, models, overload, register_model

from fadeline.engine.numerics.arrays import Samples


def _has_avx512() -> bool:
    """Of the processor that numba compiles for, which NUMBA_CPU_FEATURES can override."""
    return "+avx512f" in (codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES)


WIDTH = 16
STRIP = WIDTH if _has_avx512() else WIDTH // 2
Lanes = Any  # exists only inside kernels
Tiles = Samples  # only the size of the items is that of complex64

_CACHE_LINE_BYTES = 64
_FUSE = ("contract", "reassoc", "nsz")


def tiles(rows: int, length: int) -> Tiles:
    """Zeroed tiles on cache-line boundaries, padded so that rows do not share cache sets."""
    length = (-(-length // WIDTH) | 1) * WIDTH
    memory = np.zeros(rows * length + WIDTH, np.complex64)
    start = -memory.ctypes.data % _CACHE_LINE_BYTES // memory.itemsize
    return memory[start : start + rows * length].reshape(rows, length)


def as_tiles(values: np.ndarray) -> Tiles:
    """Tiles that hold a complex (row, n) array."""
    result = tiles(*values.shape)
    result[:, : values.shape[1]] = values
    parts = result.view(np.float32).reshape(len(values), -1, WIDTH, 2)
    parts[:] = parts.swapaxes(2, 3).reshape(parts.shape)
    return result


def from_tiles(source: Tiles, length: int) -> Samples:
    parts = source.view(np.float32).reshape(len(source), -1, 2, WIDTH).swapaxes(2, 3)
    return np.ascontiguousarray(parts).view(np.complex64).reshape(len(source), -1)[:, :length].copy()


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        super().__init__(name=f"Lanes{width}")
        self.width = width


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, front_end_type: Any) -> None:
        super().__init__(manager, front_end_type, ir.ArrayType(ir.VectorType(ir.FloatType(), front_end_type.width), 2))


_LANES, _STRIP = _LanesType(WIDTH), _LanesType(STRIP)
_ALIKE = None  # as the result of an operation: the kind of its first argument
_FOUR = types.UniTuple(_LANES, 4)


class _Emitter:
    """The few instructions that the operations below are made of."""

    def __init__(self, context: Any, builder: Any, signature: Any) -> None:
        self.context, self.builder, self.signature = context, builder, signature
        kinds = (signature.return_type, *signature.args)
        self.width = next((kind.width for kind in kinds if isinstance(kind, _LanesType)), WIDTH)
        self.vector = ir.VectorType(ir.FloatType(), self.width)

    def split(self, lanes: Any) -> tuple[Any, Any]:
        return self.builder.extract_value(lanes, 0), self.builder.extract_value(lanes, 1)

    def join(self, real: Any, imaginary: Any) -> Any:
        return cgutils.pack_array(self.builder, [real, imaginary])

    def add(self, a: Any, b: Any) -> Any:
        return self.builder.fadd(a, b, flags=_FUSE)

    def subtract(self, a: Any, b: Any) -> Any:
        return self.builder.fsub(a, b, flags=_FUSE)

    def multiply(self, a: Any, b: Any) -> Any:
        return self.builder.fmul(a, b, flags=_FUSE)

    def fused(self, a: Any, b: Any, c: Any) -> Any:
        kind = ir.FunctionType(self.vector, [self.vector] * 3)
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.fmuladd.v{self.width}f32")
        return self.builder.call(function, [a, b, c])

    def shuffle(self, a: Any, b: Any, order: Sequence[int]) -> Any:
        return self.builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order)))

    def spread(self, value: Any, argument: int) -> Any:
        single = self.context.cast(self.builder, value, self.signature.args[argument], types.float32)
        vector = self.builder.insert_element(ir.Constant(self.vector, None), single, ir.IntType(32)(0))
        return self.shuffle(vector, vector, [0] * self.width)

    def address(self, array: Any, *index: Any) -> Any:
        kind = self.signature.args[0]
        view = self.context.make_array(kind)(self.context, self.builder, array)
        indices = [ir.IntType(64)(part) if isinstance(part, int) else part for part in index]
        pointer = cgutils.get_item_pointer(self.context, self.builder, kind, view, indices)
        return self.builder.bitcast(pointer, self.vector.as_pointer())

    def addresses(self, array: Any, row: Any, start: Any) -> list[Any]:
        first = self.address(array, row, start)
        return [first, self.builder.gep(first, [ir.IntType(64)(1)])]

    def strip_addresses(self, array: Any, row: Any, start: Any, offset: Any) -> list[Any]:
        builder, integer = self.builder, ir.IntType(64)
        tile = self.address(array, row, builder.add(builder.and_(start, integer(-WIDTH)), offset))
        first = builder.gep(tile, [builder.udiv(builder.and_(start, integer(WIDTH - 1)), integer(STRIP))])
        return [first, builder.gep(first, [integer(WIDTH // STRIP)])]

    def read(self, addresses: list[Any]) -> list[Any]:
        return [self.builder.load(address, align=4) for address in addresses]

    def write(self, addresses: list[Any], vectors: Sequence[Any]) -> None:
        for address, vector in zip(addresses, vectors, strict=True):
            self.builder.store(vector, address, align=4)

    def transpose(self, four: Any, step: int) -> Any:
        """Exchange which of four vectors with the lane's base-4 digit of weight `step`, by dealing it out twice."""

        def deal(first: Any, second: Any, parity: int) -> list[Any]:  # one instruction for each part
            digits = [lane // step % 4 for lane in range(WIDTH)]
            order = [lane + (d % 2 * 2 + parity - d) * step + d // 2 * WIDTH for lane, d in enumerate(digits)]
            return [self.shuffle(a, b, order) for a, b in zip(first, second, strict=True)]

        rows: list[Any] = [self.split(lanes) for lanes in cgutils.unpack_tuple(self.builder, four)]
        for _ in range(2):
            rows = [deal(rows[row], rows[row + 1], parity) for parity in (0, 1) for row in (0, 2)]
        return self.context.make_tuple(self.builder, _FOUR, [self.join(*row) for row in rows])


def _operation(result: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make `emit(emitter, *arguments)` callable from kernels as `emit(*arguments)`."""

    def wrap(emit: Callable[..., Any]) -> Callable[..., Any]:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            emitted = emit(_Emitter(context, builder, signature), *values)
            return context.get_dummy_value() if emitted is None else emitted

        def typed(*kinds: Any) -> tuple[Any, Any]:
            return (kinds[0] if result is _ALIKE else result)(*kinds), generate

        typers: dict[int, Callable[..., Any]] = {
            0: lambda _: typed(),
            1: lambda _, a: typed(a),
            2: lambda _, a, b: typed(a, b),
            3: lambda _, a, b, c: typed(a, b, c),
            4: lambda _, a, b, c, d: typed(a, b, c, d),
            5: lambda _, a, b, c, d, e: typed(a, b, c, d, e),
        }
        typer = typers[emit.__code__.co_argcount - 1]
        typer.__name__, typer.__doc__ = emit.__name__, emit.__doc__
        return intrinsic(typer)

    return wrap


@_operation(_LANES)
def load(e: _Emitter, source: Any, row: Any, start: Any) -> Any:
    """Lanes from tiles, at a multiple of the width."""
    return e.join(*e.read(e.addresses(source, row, start)))


@_operation(types.void)
def store(e: _Emitter, target: Any, row: Any, start: Any, lanes: Any) -> None:
    e.write(e.addresses(target, row, start), e.split(lanes))


@_operation(_STRIP)
def load_strip(e: _Emitter, source: Any, row: Any, start: Any, offset: Any) -> Any:
    """A strip from tiles, at a multiple of its width plus an offset of whole tiles."""
    return e.join(*e.read(e.strip_addresses(source, row, start, offset)))


@_operation(types.void)
def store_strip(e: _Emitter, target: Any, row: Any, start: Any, offset: Any, strip: Any) -> None:
    e.write(e.strip_addresses(target, row, start, offset), e.split(strip))


@_operation(_STRIP)
def load_samples(e: _Emitter, source: Any, row: Any, start: Any) -> Any:
    """A strip from a complex64 (row, n) array."""
    low, high = e.read(e.addresses(source, row, start))
    return e.join(*(e.shuffle(low, high, range(part, 2 * STRIP, 2)) for part in (0, 1)))


@_operation(types.void)
def store_samples(e: _Emitter, target: Any, row: Any, start: Any, lanes: Any) -> None:
    """Of a strip, or of all lanes."""
    orders = ([half + lane // 2 + lane % 2 * e.width for lane in range(e.width)] for half in (0, e.width // 2))
    e.write(e.addresses(target, row, start), [e.shuffle(*e.split(lanes), order) for order in orders])


@_operation(types.void)
def prefetch(e: _Emitter, source: Any, start: Any) -> None:
    """Ask for sixteen items of a one-dimensional array to be brought into the cache. They need not exist."""
    word, bytes_at = ir.IntType(32), ir.IntType(8).as_pointer()
    kind = ir.FunctionType(ir.VoidType(), [bytes_at, word, word, word])
    function = cgutils.get_or_insert_function(e.builder.module, kind, "llvm.prefetch.p0")
    first = e.builder.bitcast(e.address(source, start), bytes_at)
    for line in range(0, 8 * WIDTH, _CACHE_LINE_BYTES):
        e.builder.call(function, [e.builder.gep(first, [word(line)]), word(0), word(2), word(1)])  # read, L2, data


@_operation(types.void)
def align_stack(e: _Emitter) -> None:
    """For a kernel with more vectors than registers, which keeps the rest on the stack.

    LLVM leaves them unaligned unless something else there needs alignment. A process in which one then lies across two
    pages filters up to a third slower for all its life, and where the stack begins is random.
    """
    anchor = cgutils.alloca_once(e.builder, e.vector)
    anchor.align = _CACHE_LINE_BYTES
    e.builder.asm(ir.FunctionType(ir.VoidType(), [anchor.type]), "", "r", [anchor], side_effect=True)  # keeps it


@_operation(_STRIP)
def narrowed(e: _Emitter, lanes: Any) -> Any:
    """The first strip."""
    return e.join(*(e.shuffle(part, part, range(STRIP)) for part in e.split(lanes)))


@_operation(_LANES)
def splat(e: _Emitter, real: Any, imaginary: Any) -> Any:
    """One complex number in every lane."""
    return e.join(e.spread(real, 0), e.spread(imaginary, 1))


@_operation(_LANES)
def counting(e: _Emitter, first: Any) -> Any:
    """The real numbers first, first + 1, and so on."""
    steps = ir.Constant(e.vector, [float(lane) for lane in range(WIDTH)])
    return e.join(e.add(e.spread(first, 0), steps), ir.Constant(e.vector, None))


@_operation(_ALIKE)
def weighted(e: _Emitter, lanes: Any, weights: Any) -> Any:
    """`lanes` times the real parts of `weights`."""
    return e.join(*(e.multiply(part, e.split(weights)[0]) for part in e.split(lanes)))


@_operation(_LANES)
def interpolated(e: _Emitter, table: Any, start: Any, fraction: Any, factor: Any) -> Any:
    """`factor` times real numbers, from a float32 table with a row of values and a row of slopes."""
    value, slope = e.read([e.address(table, row, start) for row in (0, 1)])
    weight = e.add(value, e.multiply(slope, e.spread(fraction, 2)))
    return e.join(*(e.multiply(part, weight) for part in e.split(factor)))


@_operation(_ALIKE)
def conjugate(e: _Emitter, lanes: Any) -> Any:
    real, imaginary = e.split(lanes)
    return e.join(real, e.builder.fneg(imaginary))


@_operation(_ALIKE)
def times_j(e: _Emitter, lanes: Any) -> Any:
    real, imaginary = e.split(lanes)
    return e.join(e.builder.fneg(imaginary), real)


@_operation(_FOUR)
def transpose_quarters(e: _Emitter, four: Any) -> Any:
    """Quarter j of vector i becomes quarter i of vector j."""
    return e.transpose(four, 4)


@_operation(_FOUR)
def transpose_within_quarters(e: _Emitter, four: Any) -> Any:
    """In every quarter, lane j of vector i becomes lane i of vector j."""
    return e.transpose(four, 1)


@_operation(_ALIKE)
def _add(e: _Emitter, a: Any, b: Any) -> Any:
    return e.join(*map(e.add, e.split(a), e.split(b)))


@_operation(_ALIKE)
def _subtract(e: _Emitter, a: Any, b: Any) -> Any:
    return e.join(*map(e.subtract, e.split(a), e.split(b)))


@_operation(_ALIKE)
def _multiply(e: _Emitter, a: Any, b: Any) -> Any:
    if not isinstance(e.signature.args[1], _LanesType):
        return e.join(*(e.multiply(part, e.spread(b, 1)) for part in e.split(a)))
    (p, q), (r, s) = e.split(a), e.split(b)
    return e.join(e.subtract(e.multiply(p, r), e.multiply(q, s)), e.add(e.multiply(p, s), e.multiply(q, r)))


@_operation(_ALIKE)
def plus_product(e: _Emitter, a: Any, b: Any, c: Any) -> Any:
    """a + b c, in four fused instructions."""
    (x, y), (p, q), (r, s) = e.split(a), e.split(b), e.split(c)
    return e.join(e.fused(e.builder.fneg(q), s, e.fused(p, r, x)), e.fused(q, r, e.fused(p, s, y)))


@_operation(_ALIKE)
def mirrored(e: _Emitter, lanes: Any, centre: Any) -> Any:
    """2 centre - lanes, in two."""
    two = ir.Constant(e.vector, [2.0] * e.width)
    return e.join(*(e.fused(two, c, e.builder.fneg(x)) for x, c in zip(e.split(lanes), e.split(centre), strict=True)))


def _bind(symbol: Callable[..., Any], operation: Callable[..., Any]) -> None:
    overload(symbol, jit_options={"forceinline": True})(
        lambda a, b: (lambda a, b: operation(a, b)) if isinstance(a, _LanesType) else None
    )


_bind(operator.add, _add)
_bind(operator.sub, _subtract)
_bind(operator.mul, _multiply)
