"""Relations as lines of text."""

from collections.abc import Sequence

from hullcert.core.digits import counted
from hullcert.joint.rules import Formula
from hullcert.synthesis.tallies import Tally


def formula_text(rule: Formula, tallies: Sequence[Tally]) -> str:
    """Such as "total = a + b - 1" or "charge = 0.17 * minutes * rate, to 2 decimals"."""
    names = [tallies[k].name for k in rule.inputs]
    terms = sorted(zip(rule.coefficients, names, strict=True), key=lambda term: term[0] < 0)
    if rule.form == "product":
        right = f"{rule.constant:.8g}" + "".join(
            f" {'/' if power < 0 else '*'} {name}" + f" ** {abs(power):g}" * (abs(power) != 1)
            for power, name in terms
        )
        right = right.removeprefix("1 * ")
    else:
        shown = [(c, f"log({name})" if rule.form == "log" else name) for c, name in terms]
        signed = [(c < 0, f"{abs(c):.8g} * {name}".removeprefix("1 * ")) for c, name in shown]
        signed += [(rule.constant < 0, f"{abs(rule.constant):.8g}")] * (rule.constant != 0)
        signed = signed[-1:] + signed[:-1] if signed[0][0] and not signed[-1][0] else signed
        right = "".join(f" {'-' if minus else '+'} {term}" for minus, term in signed)
        right = right.removeprefix(" + ").strip()
    is_exact = rule.form == "sum" and all(isinstance(c, int) for c in rule.coefficients)
    rounding = (
        "" if is_exact or rule.decimals is None else f", to {counted(rule.decimals, 'decimal')}"
    )
    return f"{tallies[rule.targets[0]].name} = {right}{rounding}"


def order_text(low: Tally, high: Tally, is_strict: bool) -> str:
    return f"{high.name} {'>' if is_strict else '>='} {low.name}"
