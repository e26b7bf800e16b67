"""Several problems at once, one in each lane of the processor's vector instructions.

A recursion in time cannot be vectorised along time, but it can across draws. ``Lanes`` holds one
number for each, with the arithmetic of a float. A comparison gives ones and zeros, for ``&``,
``|``, ``~`` and ``some``. Every lane takes the same branches, so results are chosen by ``where``.

``table(array)`` views a C-ordered array (rows, length, WIDTH), or (rows, length) as a single lane.
``table[i]`` is a ``Row`` and ``row[t]`` is ``Lanes``. Adding j to either drops its first j
items. Neither knows its length, and a negative index reaches back before the start.
``same(number, row)`` puts a number in as many lanes as the row has.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

WIDTH = 16  # two to eight registers, whose chains of dependent instructions overlap

Lanes: TypeAlias = Any
Row: TypeAlias = Any
Table: TypeAlias = Any


class _Wide(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"{type(self).__name__}{width}")


class _Lanes(_Wide):
    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None


class _Row(_Wide):
    pass


class _Table(_Wide):
    pass


def _vector(kind: Any) -> Any:
    """A single lane is a plain number, whose loops the compiler can vectorise along time."""
    return ir.VectorType(ir.DoubleType(), kind.width) if kind.width > 1 else ir.DoubleType()


def _represent(kind: type, layout: Callable[[Any], Any]) -> None:
    class Model(models.PrimitiveModel):  # type: ignore[misc]
        def __init__(self, manager: Any, wide: Any) -> None:
            super().__init__(manager, wide, layout(_vector(wide)))

    register_model(kind)(Model)


_represent(_Lanes, lambda vector: vector)
_represent(_Row, lambda vector: vector.as_pointer())
_represent(_Table, lambda vector: ir.LiteralStructType([vector.as_pointer(), cgutils.intp_t]))


@lower_cast(types.Number, _Lanes)  # type: ignore[untyped-decorator]
def _in_every_lane(context: Any, builder: Any, source: Any, kind: Any, value: Any) -> Any:
    value, blank = context.cast(builder, value, source, types.float64), _vector(kind)(None)
    if kind.width == 1:
        return value
    first = builder.insert_element(blank, value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(cgutils.int32_t, kind.width)(None))


def _define(function: Any, patterns: list[tuple[Any, ...]], result: Any, emit: Any) -> None:
    """``result`` gives the type for a width. ``emit`` gets a builder, that type and the values."""

    def typed(*kinds: Any) -> Any:
        fits = any(all(map(isinstance, kinds, pattern)) for pattern in patterns)
        if not fits:
            return None
        return result(
            next((k.width for k in kinds if isinstance(k, _Wide)), None) or _width(*kinds)
        )

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds = signature.args
        wide = _Lanes(next((k.width for k in kinds if isinstance(k, _Wide)), 1))
        values = list(values)
        for place, kind in enumerate(kinds):
            if isinstance(kind, types.Array):
                values[place] = context.make_array(kind)(context, builder, values[place])
            elif isinstance(kind, types.Number):
                index = place == 1 and isinstance(kinds[0], _Row | _Table)
                values[place] = context.cast(
                    builder, values[place], kind, types.intp if index else wide
                )
        return emit(builder, context.get_value_type(signature.return_type), *values)

    typers = (lambda a: typed(a), lambda a, b: typed(a, b), lambda a, b, c: typed(a, b, c))
    type_callable(function)(lambda context: typers[len(patterns[0]) - 1])
    for pattern in patterns:
        lower_builtin(function, *pattern)(lowered)


def _width(array: Any) -> int:
    return WIDTH if array.ndim == 3 else 1


def _compiled_only(name: str) -> Callable[..., Any]:
    def function(*arguments: Any) -> Any:
        raise TypeError(f"{name} works only in compiled code.")

    function.__name__ = function.__qualname__ = name
    return function


table, same, where = map(_compiled_only, ("table", "same", "where"))
some, sqrt, log = map(_compiled_only, ("some", "sqrt", "log"))


def _true(builder: Any, lanes: Any) -> Any:
    return builder.fcmp_unordered("!=", lanes, lanes.type(None))


def _some(builder: Any, _: Any, lanes: Any) -> Any:
    bits = builder.bitcast(_true(builder, lanes), ir.IntType(getattr(lanes.type, "count", 1)))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _of_llvm(name: str) -> Any:
    def emit(builder: Any, kind: Any, lanes: Any) -> Any:
        suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(kind, [kind]), f"llvm.{name}.{suffix}"
        )
        return builder.call(function, [lanes])

    return emit


def _table(builder: Any, kind: Any, array: Any) -> Any:
    start = builder.bitcast(array.data, kind.elements[0])
    return cgutils.make_anonymous_struct(builder, [start, builder.extract_value(array.shape, 1)])


def _row(builder: Any, _: Any, rows: Any, index: Any) -> Any:
    start, length = (builder.extract_value(rows, place) for place in (0, 1))
    return builder.gep(start, [builder.mul(index, length)])


def _store(builder: Any, kind: Any, row: Any, index: Any, lanes: Any) -> Any:
    builder.store(lanes, builder.gep(row, [index]), align=8)
    return kind(None)


_ONE = [(_Lanes,)]
_TWO = [(_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)]
_IN_ROW, _IN_TABLE = [(_Row, types.Integer)], [(_Table, types.Integer)]
_EITHER = (_Lanes, types.Number)

for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in (getattr(operator, _name), getattr(operator, "i" + _name)):
        _define(_function, _TWO, _Lanes, lambda b, _, x, y, code=_code: getattr(b, code)(x, y))
for _function, _code in {operator.lt: "<", operator.gt: ">"}.items():
    _define(
        _function,
        _TWO,
        _Lanes,
        lambda b, kind, x, y, code=_code: b.uitofp(b.fcmp_ordered(code, x, y), kind),
    )
for _function, _code in {operator.and_: "and_", operator.or_: "or_"}.items():
    _define(
        _function,
        _TWO,
        _Lanes,
        lambda b, kind, x, y, code=_code: b.uitofp(
            getattr(b, code)(_true(b, x), _true(b, y)), kind
        ),
    )
_define(
    operator.invert,
    _ONE,
    _Lanes,
    lambda b, kind, x: b.uitofp(b.fcmp_ordered("==", x, kind(None)), kind),
)
_define(operator.neg, _ONE, _Lanes, lambda b, kind, x: b.fsub(kind(None), x))
_define(sqrt, _ONE, _Lanes, _of_llvm("sqrt"))
_define(log, _ONE, _Lanes, _of_llvm("log"))
_define(some, _ONE, lambda _: types.boolean, _some)
_define(
    where,
    [(_Lanes, yes, no) for yes in _EITHER for no in _EITHER],
    _Lanes,
    lambda b, _, mask, yes, no: b.select(_true(b, mask), yes, no),
)
_define(same, [(types.Number, _Row)], _Lanes, lambda b, _, number, row: number)
_define(table, [(types.Array,)], _Table, _table)
_define(operator.getitem, _IN_TABLE, _Row, _row)
_define(operator.getitem, _IN_ROW, _Lanes, lambda b, _, row, t: b.load(b.gep(row, [t]), align=8))
_define(operator.setitem, [(_Row, types.Integer, v) for v in _EITHER], lambda _: types.none, _store)
_define(operator.add, _IN_ROW, _Row, lambda b, _, row, t: b.gep(row, [t]))
_define(
    operator.add,
    _IN_TABLE,
    _Table,
    lambda b, kind, rows, i: b.insert_value(rows, _row(b, kind, rows, i), 0),
)
