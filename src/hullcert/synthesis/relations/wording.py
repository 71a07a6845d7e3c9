"""Relations as lines of text."""

from hullcert.core.phrases import counted
from hullcert.joint.rules import Formula
from hullcert.synthesis.relations.sample import Sample
from hullcert.synthesis.tallies import Tally


def is_rounded(rule: Formula, sample: Sample) -> bool:
    """Whether its result has more decimals than its target, as a sum of such numbers has not."""
    if rule.decimals is None:
        return False
    is_whole = rule.form != "log" and all(isinstance(c, int) for c in rule.coefficients)
    decimals = [sample.decimals(k) for k in rule.inputs]
    if rule.form == "product" or not is_whole or None in decimals:
        return True
    return max(own or 0 for own in decimals) > rule.decimals


def formula_text(rule: Formula, sample: Sample) -> str:
    """Such as "total = a + b - 1" or "charge = 0.17 * minutes * rate, to 2 decimals"."""
    tallies = sample.tallies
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
    rounding = f", to {counted(rule.decimals or 0, 'decimal')}" * is_rounded(rule, sample)
    return f"{tallies[rule.targets[0]].name} = {right}{rounding}"


def order_text(low: Tally, high: Tally, is_strict: bool) -> str:
    return f"{high.name} {'>' if is_strict else '>='} {low.name}"
