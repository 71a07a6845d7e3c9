"""What was done to each unusual column, as lines of text."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence

from hullcert.core.phrases import counted
from hullcert.marginals.columns import ORDERED
from hullcert.synthesis.groups import MOST_LABELS
from hullcert.synthesis.identifiers import doubtful_identifiers
from hullcert.synthesis.relations.plan import Plan
from hullcert.synthesis.tallies import Tally

_SHOWN = 5  # sets of labels, or relations, in one note


def column_notes(tallies: list[Tally], identifiers: Mapping[int, str], looked: bool) -> list[str]:
    """No note shows an identifier's values. `looked` says whether identifiers were sought."""
    notes = []
    for k, tally in enumerate(tallies):
        if k in identifiers:
            notes.append(
                f"{tally.name} is an identifier, as {identifiers[k]}, so draws get new keys"
            )
        else:
            notes += [f"{tally.name} {note}" for note in _unusual(tally)]
    for name in doubtful_identifiers(tallies, identifiers) if looked else ():
        notes.append(
            f"{name} is named like an identifier, but its values repeat, so draws have the table's "
            "own; to replace them, name it in ids"
        )
    return notes


def search_notes(plan: Plan, lost: Sequence[str], n_fitted: int, n_pairs: int) -> list[str]:
    """`lost` are the relations that no rule keeps."""
    notes = [
        f"{name} is computed as a difference, which may come out negative" for name in plan.negative
    ]
    if lost:
        more = f"; and {len(lost) - _SHOWN:,} more" * (len(lost) > _SHOWN)
        notes.append(
            "some draws may break what the table has, as it could not be kept beside the rules: "
            f"{'; '.join(lost[:_SHOWN])}{more}"
        )
    if not plan.is_complete:
        notes.append("the search for exact relations was cut short, so the table may have others")
    if n_fitted < n_pairs:
        notes.append(
            f"the {n_pairs:,} pairs of columns are too many, so the tables of the strongest "
            f"{n_fitted:,} were fitted; the others follow only roughly, by their correlations"
        )
    return notes


def _folded(label: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split()).removesuffix(".")


def _unusual(tally: Tally) -> Iterator[str]:
    kind = tally.type
    if not tally.n_present:
        yield "is empty, and so it is in every draw"
    elif len(tally.values) == 1:
        yield f"is constant: every value that is drawn is {tally.texts([0])[0]}"
    if kind.spelling:
        held = "times" if kind.kind == "time" else "dates"
        yield f"is text that holds {held}, read and written as {kind.spelling}"
    if tally.is_thinned:
        yield f"has too many values to keep, and was rounded down to {len(tally.values):,}"
    if kind.labels is None:
        return
    labels = [kind.labels[k] for k in tally.values.tolist()]
    if tally.positions is None and len(labels) > MOST_LABELS:
        yield (
            f"has {counted(len(labels), 'label')}, which each keep their share; the rarer ones are "
            "pooled in its tables with other columns, unless they clearly differ"
        )
    elif (
        tally.positions is not None
        and kind.dtype != ORDERED
        and any(isinstance(x, str) for x in labels)
    ):
        yield "is text that mostly holds numbers or dates, so its labels were put in their order"
    alike: dict[str, list[str]] = {}
    for label in labels:
        if isinstance(label, str):
            alike.setdefault(_folded(label), []).append(repr(label))
    if twins := [" and ".join(own) for own in alike.values() if len(own) > 1]:
        more = f"; and {len(twins) - _SHOWN:,} more" * (len(twins) > _SHOWN)
        yield (
            "has labels that differ only in case, spaces or the like, which were kept apart: "
            f"{'; '.join(twins[:_SHOWN])}{more}"
        )
