"""How each target language spells numbers, operations and statements. None of it knows of a law."""

import keyword
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from string import Template

import numpy as np

from nlr.expressions.graph import FUNCTIONS

_INFIX = {
    "add": "+",
    "sub": "-",
    "mul": "*",
    "div": "/",
    "less": "<",
    "at_most": "<=",
    "both": "&&",
    "either": "||",
}
_SHARED = {op: f"{{0}} {sign} {{1}}" for op, sign in _INFIX.items()} | {"neg": "-{0}"}


@dataclass(frozen=True)
class Language:
    comment: str  # the start of each of its lines
    reserved: str  # a regular expression of the names that the function cannot have
    statements: dict[str, str]
    operations: dict[str, str]
    function: str  # the form of any other operation
    subscript: str
    infinity: str
    nan: str
    first_index: int = 0
    separator: str = ", "
    real: str = "double"

    def number(self, value: float) -> str:
        if isinstance(value, int):
            return str(value)
        if self.real == "float":
            with np.errstate(over="ignore"):
                value = float(str(np.float32(value)))
        if math.isfinite(value):
            return repr(value) + "f" * (self.real == "float")
        return self.nan if math.isnan(value) else "-" * (value < 0) + self.infinity

    def entry(self, array: str, index: int) -> str:
        return array + self.subscript.format(index + self.first_index)

    def is_infix(self, op: str) -> bool:
        return self.operations.get(op, "").startswith(("{0}", "-"))

    def operation(self, op: str, operands: Sequence[str]) -> str:
        if op in self.operations:
            return self.operations[op].format(*operands)
        return self.function.format(op, ", ".join(operands))

    def fill(self, statement: str, **fields: object) -> str:
        return Template(self.statements[statement]).substitute(fields, real=self.real)


def _any_of(words: str) -> str:
    return "(" + "|".join(words.split()) + ")"


_C_KEYWORDS = """asm auto break case char const continue default do double else enum extern float for goto if inline
    int linux long main register restrict return short signed sizeof static struct switch typedef typeof union unix
    unsigned void volatile while"""
_MATH_H = """a?(sin|cos|tan)h? atan2 cbrt ceil copysign drem erfc? exp(2|10|m1)? fabs fdim finite floor fma fmax fmin
    fmod fpclassify frexp [lt]?gamma hypot ilogb is(finite|inf|nan|normal|unordered|(less|greater)(equal)?|lessgreater)
    infinity roundeven [jy][01n] ldexp l?l?(rint|round) log(2|10|1p|b)? modf nan nearbyint next(after|toward)
    pow(10)? remainder remquo
    scalb(l?n)? signbit signgam significand sincos sqrt trunc c(abs|arg|exp|imag|log|onj|pow|proj|real|sqrt)
    ca?(sin|cos|tan)h? fe(clear|get|hold|raise|set|test|update)(except|exceptflag|env|round)"""
_C_LIBRARY = r"""NULL NAN INFINITY HUGE_VAL[FL]? MAXFLOAT (FP|MATH|FLT|DBL)_[A-Z0-9_]+ math_errhandling
    M_(E|LOG2_?E|LOG10E|\w*(LN|PI|SQRT)[A-Z0-9_]*) (float|double|size|ptrdiff|wchar|wint)_t offsetof
    abort l?l?abs imaxabs ([cm]|re)alloc alloca free exit r?index b(copy|zero|cmp) ffs fork exec[lv][ep]? fwrite
    v?(f|s|sn)?(printf|scanf) f?put(c|s|char) mem(chr|cmp|cpy|move|set) str(n?(cat|cmp|cpy|dup|len)|r?chr|c?spn|str)
    str(ftime|pbrk) isw?(alnum|alpha|ascii|blank|cntrl|digit|graph|lower|print|punct|space|upper|xdigit)
    tow?(lower|upper)"""
_CPP_KEYWORDS = """alignas alignof (and|or|xor|not)(_eq)? bit(and|or) bool catch char(8|16|32)_t class compl concept
    const(eval|expr|init) (const|dynamic|reinterpret|static)_cast co_(await|return|yield) decltype delete explicit
    export false friend mutable namespace new noexcept nullptr operator private protected public requires
    static_assert std template this thread_local throw true try typeid typename using virtual"""

_C = Language(
    comment=" * ",
    reserved=f"{_any_of(_C_KEYWORDS)}|{_any_of(_MATH_H)}(l|f|[fd](16|32|64|128)x?)?(_r)?|{_any_of(_C_LIBRARY)}",
    statements={
        "file": """\
/*
$about
 * Returns $codes.
 * C99; link with -lm, and do not use -ffast-math. It allocates nothing and keeps no state.
 */
#include <math.h>

int $name(const $real x[$n], $real u[$m]);

int $name(const $real x[$n], $real u[$m])
{
$inner_tables$body
    return $status;
}
""",
        "constant": "const $type $name = $value;",
        "variable": "$real $name = $value;",
        "assign": "$name = $value;",
        "loop": "for (;;) {\n$body\n}",
        "leave": "if (!$running) break;",
        "table": "static const $type $name[] = {\n$values\n};",
        "list": "$real $name[$size] = { 1, $values };",
        "monomials": "for (long k = 0; k < $count; k++) $name[$start + k] = $name[${name}_a[k]] * $name[${name}_b[k]];",
        # Two sums take turns, so that an addition need not wait for the last.
        "terms": """\
$real $name = 0, ${name}_next = 0;
for (long k = 0; k < $count; k++) {
    const $real sum = $name + ${name}_c[k] * $m[${name}_a[k]] * $m[${name}_b[k]];
    $name = ${name}_next;
    ${name}_next = sum;
}
$name += ${name}_next;""",
        "horner": """\
const float ${name}_z[] = { $values };
float ${name}_sum[$size], ${name}_lost[$size];
for (int d = 0; d < $size; d++) {
    ${name}_sum[d] = ${name}_first[d];
    ${name}_lost[d] = ${name}_first_lost[d];
}
for (long k = 0; k < $count; k++) {
    const int d = ${name}_degree[k];
    const float z = ${name}_z[${name}_variable[k]], before = ${name}_sum[d - 1];
    const float product = z * ${name}_sum[d];
    const float total = before + product;
    const float taken = total - before;
    const float error = fmaf(z, ${name}_sum[d], -product) + z * ${name}_lost[d];
    ${name}_lost[d - 1] += error + ((before - (total - taken)) + (product - taken));
    ${name}_sum[d - 1] = total;
    ${name}_sum[d] = ${name}_following[k];
    ${name}_lost[d] = ${name}_following_lost[k];
}
const float $name = ${name}_sum[0] + ${name}_lost[0];""",
    },
    operations=_SHARED | {"choose": "{0} ? {1} : {2}", "finite": "isfinite({0})", "abs": "fabs({0})"},
    function="{}({})",
    subscript="[{}]",
    infinity="(double)INFINITY",
    nan="(double)NAN",
)
_HEADER = """\
/*
$about
 * Returns $codes.
 */
#ifndef NLR_${name}_H
#define NLR_${name}_H

#define ${name}_STATES $n
#define ${name}_INPUTS $m

#ifdef __cplusplus
extern "C" {
#endif

int $name(const $real x[$n], $real u[$m]);

#ifdef __cplusplus
}
#endif

#endif
"""
# A root or logarithm that is complex has left its domain.
_MAY_BE_COMPLEX = ("sqrt", "log", "asin", "acos", "acosh", "atanh")
_MATLAB_WORDS = r"""break case catch classdef continue do else elseif end(if|for|while|function|switch)? for function
    global if otherwise parfor persistent return spmd switch try until unwind_protect while double error hypot
    if_real imag Inf isempty isfinite NaN numel pick_one power status sum true zeros [kux] [mst]\d+(_[abc])?"""
_MATLAB = Language(
    comment="% ",
    reserved=_any_of(f"{_MATLAB_WORDS} {' '.join(FUNCTIONS)}"),
    statements={
        "file": """\
function [u, status] = $name(x)
$about
% x is a vector, and u is a column. status is $codes.
% Save this as $name.m.
    if numel(x) ~= $n
        error('x must hold the $n state(s).');
    end
    x = double(x);
    u = zeros($m, 1);
$inner_tables$body
    status = $status;
end

function value = pick_one(test, value, other)
    if ~test
        value = other;
    end
end

function value = if_real(value)
    if imag(value) ~= 0
        value = NaN;
    end
end
""",
        **dict.fromkeys(["constant", "variable", "assign"], "$name = $value;"),
        "loop": "while true\n$body\nend",
        "leave": "if ~$running\n    break\nend",
        "table": "persistent $name\nif isempty($name)\n    $name = [\n$values\n    ];\nend",
        "list": "$name = [1, $values]';\n$name(end + 1:$size) = 0;",
        "monomials": "for k = 1:$count\n    $name($start + k) = $name(${name}_a(k)) * $name(${name}_b(k));\nend",
        "terms": "$name = sum(${name}_c .* $m(${name}_a) .* $m(${name}_b));",
    },
    operations=_SHARED
    | {op: f"if_real({op}({{0}}))" for op in _MAY_BE_COMPLEX}
    | {"pow": "if_real(power({0}, {1}))", "choose": "pick_one({0}, {1}, {2})", "finite": "isfinite({0})"},
    function="{}({})",
    subscript="({})",
    infinity="Inf",
    nan="NaN",
    first_index=1,
    separator="; ",
)
_NUMPY = Language(
    comment="",
    reserved=_any_of(" ".join(keyword.kwlist) + r" float len math np ValueError zip [mt]\d+_[abc]"),
    statements={
        "file": '''\
"""$about
"""

import math

import numpy as np

_erf = np.vectorize(math.erf, otypes=[float])
$tables

@np.errstate(all="ignore")
def $name(x, status=False):
    """The inputs (..., $m) at the states (..., $n), or with `status` the pair (u, status).

    The status is $codes.
    """
    x = np.atleast_1d(np.asarray(x, dtype=float))
    if x.shape[-1] != $n:
        raise ValueError(f"x has shape {x.shape}, but its last axis must hold the $n state(s).")
    u = np.empty((*x.shape[:-1], $m))
$body
    return (u, $status[()]) if status else u
''',
        **dict.fromkeys(["constant", "assign"], "$name = $value"),
        "variable": "$name = np.asarray($value)",
        "loop": "while True:\n$body",
        "leave": "if not np.any($running):\n    break",
        "table": "$name = np.array([\n$values\n])",
        "list": "$name = [np.ones(x.shape[:-1]), $values]",
        "monomials": "for a, b in zip(${name}_a, ${name}_b):\n    $name.append($name[a] * $name[b])",
        "terms": """\
$name = [${name}_c @ (m[${name}_a] * m[${name}_b]) for m in np.reshape($m, (len($m), u[..., 0].size)).T]
$name = np.reshape($name, x.shape[:-1])""",
    },
    operations=_SHARED
    | {op: f"np.arc{op[1:]}({{0}})" for op in ("asin", "acos", "atan", "asinh", "acosh", "atanh")}
    | {"both": "{0} & {1}", "either": "{0} | {1}", "choose": "np.where({0}, {1}, {2})", "erf": "_erf({0})"}
    | {"finite": "np.isfinite({0})", "pow": "np.power({0}, {1})"},
    function="np.{}({})",
    subscript="[..., {}]",
    infinity="np.inf",
    nan="np.nan",
)

LANGUAGES = {
    "c": _C,
    "matlab": _MATLAB,
    "numpy": _NUMPY,
    "h": replace(
        _C, reserved=f"{_C.reserved}|{_any_of(_CPP_KEYWORDS)}", statements=_C.statements | {"file": _HEADER}
    ),
}
ALIASES = {"octave": "matlab", "python": "numpy"}


def with_floats(c: Language) -> Language:
    operations = c.operations | {"abs": "fabsf({0})"}
    return replace(c, real="float", function="{}f({})", operations=operations, infinity="INFINITY", nan="NAN")
