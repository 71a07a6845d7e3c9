"""Which terms a model has: one of the three that are named, or a formula's."""

import itertools
from collections.abc import Sequence

from hullcert.core.phrases import listed
from hullcert.designs.modelling.formulas import Piece, read_formula
from hullcert.designs.modelling.region import Region

MODELS = ("linear", "interactions", "quadratic")

Terms = list[list[Piece]]


def read_model(model: object, names: Sequence[str]) -> tuple[str | Terms, set[str]]:
    """A model's name or a formula's terms, and the factors that it uses."""
    if not isinstance(model, str):
        raise TypeError(f"model must be one of {listed(MODELS)} or a formula, not {model!r}")
    if model in MODELS:
        return model, set(names)
    terms = read_formula(model, names)
    return terms, {name for term in terms for piece in term for name in piece.variables}


def named_terms(kind: str, region: Region, levels: Sequence[int], notes: list[str]) -> Terms:
    """The terms of a named model. `levels` has each factor's number of levels.

    A mixture gets the polynomial of Scheffé (1958). Its components sum to 1, so the intercept is
    left out, and so is the main effect of a factor that they all multiply.
    """
    factors = region.factors
    main = [Piece("main", factor.name, (factor.name,)) for factor in factors]
    parts = [k for mixture in region.scheffe_mixtures for k in mixture.parts]
    further = [mixture.parts for mixture in region.mixtures[len(region.scheffe_mixtures) :]]
    # The last component of a further mixture is left out, and squares stand for its products.
    free = [k for k in range(len(main)) if k not in [*parts, *(own[-1] for own in further)]]
    if fixed := [factors[k].name for k in parts if levels[k] == 1]:
        notes.append(f"the model has no term in {listed(fixed)}, whose share is fixed")
        parts = [k for k in parts if levels[k] > 1]
    if further and not parts:
        last = listed([factors[own[-1]].name for own in further])
        notes.append(f"the model is written without {last}, whose terms the others' determine")
    if kind == "linear":
        return ([[main[k]] for k in parts] or [[]]) + [[main[k]] for k in free]

    numeric = [k for k in free if factors[k].labels is None]
    if kind == "interactions":
        numeric = [k for k in numeric if any(k in own for own in further)]
    curved = [k for k in numeric if levels[k] > 2]
    if kind == "quadratic" and (straight := [factors[k].name for k in numeric if levels[k] <= 2]):
        if not (curved or region.mixtures):
            raise ValueError(
                f"the term {straight[0]}^2 cannot be estimated, as no numeric factor has more than "
                'two levels; add levels, or use the model "interactions"'
            )
        notes.append(
            f"the model has no square of {listed(straight)}, which would need three levels"
        )
    pairs = list(itertools.combinations(sorted(parts + free), 2))
    # Two blends cannot estimate the product of the two components.
    if len(parts) == 2 and levels[parts[0]] <= 2:
        pairs.remove((parts[0], parts[1]))
    first = [[main[k]] for k in parts] or [[], *([main[k]] for k in free)]
    return first + [[main[k], main[l]] for k, l in [*pairs, *zip(curved, curved, strict=True)]]


def formula_terms(terms: Terms, region: Region, notes: list[str]) -> Terms:
    """The same model, in terms whose labels can all be coded by contrasts.

    A product with labels spans the products without them, so those are added where they are not
    there. A mixture's components span the intercept, so that is left out.
    """
    labelled = {factor.name for factor in region.factors if factor.labels is not None}
    found: dict[tuple[Piece, ...], list[Piece]] = {}
    for term in terms:
        labels = [
            p for p in term if p.kind == "labels" or (p.kind == "main" and p.text in labelled)
        ]
        if len(set(labels)) < len(labels):
            raise ValueError(f"the factor {labels[0].text} has labels, and so no powers")
        for count in range(len(labels), -1, -1):
            for dropped in itertools.combinations(labels, count):
                kept = [piece for piece in term if piece not in dropped]
                found.setdefault(tuple(sorted(kept)), kept)
    spanned = set(found)
    for parts, _ in region.mixtures:
        names = [f.name for k in parts if len((f := region.factors[k]).levels) > 1]
        if all((Piece("main", name, (name,)),) in found for name in names):
            spanned.add(())
            if found.pop((), None) is not None:
                notes.append(f"the model has no intercept, which is the sum of {listed(names)}")
    if moved := _moved_origins(spanned, region):
        notes.append(
            f"the formula lacks some lower terms, so it matters that coding puts the zero of "
            f"{listed(moved)} midway between the ends; I(1 * {moved[0]}) is in its own units"
        )
    used = {name for term in terms for piece in term for name in piece.variables}
    used |= {region.factors[k].name for parts, _ in region.mixtures for k in parts}
    if unused := [factor.name for factor in region.factors if factor.name not in used]:
        notes.append(f"the model has no term in {listed(unused)}, whose settings are arbitrary")
    return list(found.values())


def _moved_origins(terms: set[tuple[Piece, ...]], region: Region) -> list[str]:
    """The numeric factors whose centring changes the span of these sorted terms."""
    shares = {k for mixture in region.scheffe_mixtures for k in mixture.parts}
    lacking = {
        piece.text
        for term in terms
        for k, piece in enumerate(term)
        if piece.kind == "main" and term[:k] + term[k + 1 :] not in terms
    }
    return [
        f.name
        for k, f in enumerate(region.factors)
        if f.name in lacking and k not in shares and f.levels[0] != -f.levels[-1]
    ]
