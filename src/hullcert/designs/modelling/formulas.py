"""Reads a formula with formulaic, which also evaluates the functions in it."""

import ast
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hullcert.core import Array
from hullcert.core.phrases import listed

_FUNCTIONS = {name: getattr(np, name) for name in ("sqrt", "sin", "cos")}  # besides formulaic's
_HIGHEST_POWER = 20


class Piece(NamedTuple):
    """Part of a term: a factor's "main" effect, its levels as "labels", or a "function"."""

    kind: str
    text: str
    variables: tuple[str, ...]


def read_formula(text: str, names: Sequence[str]) -> list[list[Piece]]:
    """The terms on the right of the formula. The intercept has no pieces."""
    try:
        import formulaic
    except ImportError as error:
        raise ImportError(
            f"the model {text!r} is none of linear, interactions and quadratic, and a formula "
            "needs the package formulaic"
        ) from error
    from formulaic.errors import FormulaicError
    from formulaic.parser.algos.tokenize import tokenize

    try:
        tokens = list(tokenize(text))
        context = {"__formulaic_variables_available__": list(names)}
        formula: Any = formulaic.Formula(text, _context=context)
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(f"model is no formula: {str(error).splitlines()[0]}") from None
    for before, token in itertools.pairwise(tokens):
        if token.token in ("^", "**") and before.token in names:
            raise ValueError(
                f"in a formula, a power of {before.token} is only {before.token} crossed with "
                f"itself; write its square as I({before.token}**2)"
            )
    right = getattr(formula, "rhs", formula)
    if not isinstance(right, formulaic.SimpleFormula):
        raise ValueError(f"model must be a formula of one part, not {text!r}")
    terms = [[piece for own in term.factors for piece in _pieces(own, names)] for term in right]
    if not any(terms):
        raise ValueError(f"the model {text!r} has no factor in it")
    return terms


def _pieces(factor: Any, names: Sequence[str]) -> list[Piece]:
    text, method = factor.expr, factor.eval_method.value
    if method == "literal":
        return []
    if method == "lookup":
        if text not in names:
            raise ValueError(
                f"model names {text}, but the factors are {listed(names)}; it must be a formula in "
                "those, or one of linear, interactions and quadratic"
            )
        return [Piece("main", text, (text,))]
    # Backticks quote a name that Python cannot spell. As in R, ^ is a power.
    parts = text.split("`")
    aliases = {name: name for name in names} | {f"_{k}": p for k, p in enumerate(parts) if k % 2}
    source = "".join(f"_{k}" if k % 2 else p.replace("^", "**") for k, p in enumerate(parts))
    node = ast.parse(source, mode="eval").body
    found = (aliases.get(each.id, "") for each in ast.walk(node) if isinstance(each, ast.Name))
    variables = tuple(dict.fromkeys(name for name in found if name in names))
    if not variables:
        raise ValueError(f"the term {text} has none of the factors in it: {listed(names)}")
    match node:
        case ast.Call(ast.Name("C"), [ast.Name(), *_]):
            return [Piece("labels", variables[0], variables[:1])]
        case ast.Call(ast.Name("I"), [inner], []):
            node = inner
    if (product := _monomial(node)) and all(aliases.get(name) in names for name in product):
        return [Piece("main", aliases[name], (aliases[name],)) for name in product]
    text = "`".join(p if k % 2 else p.replace("^", "**") for k, p in enumerate(parts))
    return [Piece("function", text, variables)]


def _monomial(node: ast.expr) -> list[str]:
    """The names in a product of powers, with repeats, and none for any other expression."""
    match node:
        case ast.Name(name):
            return [name]
        case ast.BinOp(left, ast.Mult(), right) if _monomial(left) and _monomial(right):
            return _monomial(left) + _monomial(right)
        case ast.BinOp(left, ast.Pow(), ast.Constant(int(power))) if power <= _HIGHEST_POWER:
            return _monomial(left) * power
    return []


class Function:
    """The columns of a piece such as ``log(dose)``. Any knots or centres come from `frame`."""

    def __init__(self, text: str, frame: Any) -> None:
        import formulaic

        self.text = text
        # With an intercept, a function that gives labels is coded by contrasts.
        self._spec: Any = formulaic.ModelSpec(
            formula=formulaic.Formula(f"1 + {{{text}}}"), na_action="ignore", output="numpy"
        )
        self._spec = self._matrix(frame).model_spec
        self.names: list[str] = list(self._spec.column_names[1:])

    def __call__(self, frame: Any) -> Array:
        """One row for each of `names`."""
        values = np.asarray(self._matrix(frame), float)[:, 1:]
        if not (is_finite := np.isfinite(values).all(axis=1)).all():
            setting = ", ".join(f"{k}={v}" for k, v in frame.iloc[is_finite.argmin()].items())
            raise ValueError(f"the term {self.text} is not finite at {setting}")
        return values.T

    def _matrix(self, frame: Any) -> Any:
        from formulaic.errors import FormulaicError

        try:
            with np.errstate(all="ignore"):
                return self._spec.get_model_matrix(frame.rename(columns=str), context=_FUNCTIONS)
        except FormulaicError as error:
            raise ValueError(f"the term {self.text} cannot be evaluated: {error}") from None
