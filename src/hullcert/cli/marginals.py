"""Parses --marginals, such as "visits=nbinom(2, 0.4)". Nothing in it is ever evaluated."""

import ast
import difflib
import math
import re
from typing import Any

from hullcert.core.phrases import quoted
from hullcert.core.quiet import ignoring_warnings

_FORM = re.compile(r"(?:([^=()]+)= ?)?(?:(?:scipy\.)?stats\.)?(\w+) ?(\(.*\))")
_MOST_CHARACTERS = 100_000  # so that parsing cannot take long
_UNREADABLE = SyntaxError, ValueError, ArithmeticError, RecursionError, MemoryError


def parse_marginal(text: str) -> tuple[str | None, Any]:
    """The name, if `text` gives one, and the frozen SciPy distribution."""
    from scipy import stats

    place = f"--marginals {quoted(text)}"
    found = _FORM.fullmatch(" ".join(text.split())) if len(text) <= _MOST_CHARACTERS else None
    if not found:
        raise ValueError(f'{place} is not of the form "poisson(3)" or "name=nbinom(2, 0.4)"')
    name, kind, arguments = found.groups()
    if kind.lower() == "pert":
        return name and name.strip(), _pert(arguments, place)
    family = _family_named(kind, place)
    continuous = isinstance(family, stats.rv_continuous)
    parameters = filter(None, [family.shapes, "loc=0, scale=1" * continuous])
    signature = f"{kind.lower()}({', '.join(parameters)})"
    try:
        positional, named = _arguments(arguments)
    except _UNREADABLE:
        raise ValueError(f"{place}: the arguments of {signature} must be plain numbers") from None
    try:
        with ignoring_warnings():
            distribution = family(*positional, **named)
            is_valid = not math.isnan(distribution.support()[0])
    except (TypeError, ValueError, ArithmeticError, IndexError):
        raise ValueError(f"{place}: the arguments do not fit {signature}") from None
    if not is_valid:
        raise ValueError(f"{place}: an argument of {signature} is out of its range")
    if continuous and len(positional) == family.numargs + 1 and "scale" not in named:
        # SciPy would take it as a shift, but "expon(2)" and "gamma(2,3)" more likely mean a scale.
        raise ValueError(
            f"{place}: the last argument may be a shift or a scale; write loc= or scale="
        )
    if not continuous and len(positional) > family.numargs:
        # SciPy would take it as a shift, but "poisson(1,5)" more likely has a decimal comma.
        raise ValueError(f"{place}: too many arguments for {signature}; write a shift as loc=")
    return name and name.strip(), distribution


def _pert(arguments: str, place: str) -> Any:
    """The beta law on [low, high] with this mode, whose mean is (low + 4 mode + high) / 6."""
    from scipy import stats

    def numbers(low: float, mode: float, high: float) -> tuple[float, float, float]:
        return float(low), float(mode), float(high)

    try:
        positional, named = _arguments(arguments)
        low, mode, high = numbers(*positional, **named)
    except (TypeError, *_UNREADABLE):
        raise ValueError(f"{place}: pert(low, mode, high) takes three plain numbers") from None
    if not (low <= mode <= high and 0 < (width := high - low) < math.inf):
        raise ValueError(
            f"{place}: pert(low, mode, high) needs low <= mode <= high, and low < high"
        )
    shapes = 1 + 4 * ((mode - low) / width), 1 + 4 * ((high - mode) / width)
    return stats.beta(*shapes, loc=low, scale=width)


def _family_named(kind: str, place: str) -> Any:
    from scipy import stats

    kinds = stats.rv_discrete, stats.rv_continuous
    known = {key: item for key, item in vars(stats).items() if isinstance(item, kinds)}
    if kind.lower() not in known:
        close = difflib.get_close_matches(kind.lower(), [*known, "pert"], n=1)
        hint = (
            f"did you mean {close[0]}?"
            if close
            else "some are poisson, binom, norm, lognorm and gamma"
        )
        raise ValueError(f"{place}: {kind} is not a distribution of scipy.stats; {hint}")
    return known[kind.lower()]


def _arguments(text: str) -> tuple[list[Any], dict[str, Any]]:
    """The positional and named numbers in text such as '(2, scale=1/3)'."""
    with ignoring_warnings():
        call = ast.parse(f"f{text}", mode="eval").body
    if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name):
        raise ValueError
    named = {str(keyword.arg): _value(keyword.value) for keyword in call.keywords}
    if len(named) < len(call.keywords):
        raise ValueError
    return [_value(node) for node in call.args], named


def _value(node: ast.expr) -> float | list[float]:
    return [_number(item) for item in node.elts] if isinstance(node, ast.List) else _number(node)


def _number(node: ast.expr) -> float:
    match node:
        case ast.Constant(value=int() | float() as number) if math.isfinite(number):
            return number
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return -_number(operand) if isinstance(sign, ast.USub) else _number(operand)
        case ast.BinOp(op=ast.Div(), left=left, right=right):
            return _number(left) / _number(right)
    raise ValueError
