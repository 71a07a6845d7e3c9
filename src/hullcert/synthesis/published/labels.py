"""Matches the labels of a variable among the tables and the prior."""

import contextlib
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from hullcert.marginals.column_types import Entries
from hullcert.marginals.columns import OBJECTS, ORDERED, UNORDERED
from hullcert.synthesis.published.given import Axis, Given, label_name

_SHOWN = 5


def respelled(axes: Sequence[Axis], notes: list[str]) -> list[list[Any]]:
    """Each axis's labels.

    Text such as "1" becomes the number, flag or date that another axis has.
    """
    others = {x for own in axes for x in own.labels if not (x is None or isinstance(x, str))}
    spellings = {text: label for label in others for text in _spellings(label)}

    def meaning(label: Any) -> Any:
        if not (isinstance(label, str) and others):
            return label
        with contextlib.suppress(ValueError):
            label = spellings.get(repr(float(label)), label)
        return spellings.get(label.strip().lower(), label) if isinstance(label, str) else label

    found, example = [], None
    for own in axes:
        # Two spellings of one number, such as 1.1 and 1.10, stay two labels.
        tries = map(meaning, own.labels), (spellings.get(x, x) for x in own.labels), own.labels
        found.append(next(labels for labels in map(list, tries) if len({*labels}) == len(labels)))
        changed = (pair for pair in zip(own.labels, found[-1], strict=True) if pair[0] != pair[1])
        example = example or next(changed, None)
    if example:
        notes.append(
            f"variable {axes[0].key!r} is text in some places only; {example[0]!r} is taken as "
            f"{example[1]}, and others alike"
        )
    return found


def common_axis(axes: Sequence[Axis], labels: Sequence[list[Any]]) -> Axis:
    """An axis with all the `labels` of `axes`.

    It keeps a categorical type if one holds them all.
    """
    every = list(dict.fromkeys(label for own in labels for label in own))
    ranked = sorted(
        zip(axes, labels, strict=True),
        key=lambda pair: (pair[0].type.dtype != ORDERED, pair[0].type.dtype != UNORDERED),
    )
    for axis, own in ranked:
        if axis.type.dtype in (ORDERED, UNORDERED) and {*every} <= {
            *(axis.type.labels or ()),
            None,
        }:
            places = {label: k for k, label in enumerate(axis.type.labels or ())}
            every.sort(key=lambda label: places.get(label, len(places)))
            values = np.array([places.get(label, 0) for label in every])
            present = np.array([label is not None for label in every])
            return axis._replace(labels=every, entries=Entries(values, present))
        is_typed = axis.type.dtype not in ("object", OBJECTS) and own == axis.labels
        if is_typed and len(own) == len(every):
            return axis
    found = Axis.of_items(axes[0].key, every)
    return found._replace(labels=[every[k] for k in np.argsort(found.codes)])


def lack_note(key: Hashable, holder: str, own: Sequence[Any], lacked: Sequence[Any]) -> str:
    """The note that `holder`, whose labels are `own`, lacks the labels `lacked`."""
    plain = {"".join(str(label).lower().split()): label for label in own}
    near = [plain[text] for x in lacked if (text := "".join(str(x).lower().split())) in plain]
    hint = f" (it has {label_name(near[0])})" if near else ""
    return f"{holder} has no {key} {listed_labels(lacked)}{hint}"


def listed_labels(labels: Sequence[Any]) -> str:
    return in_words(list(map(label_name, labels)), "or", _SHOWN)


def in_words(names: Sequence[str], conjunction: str, most: int) -> str:
    """Such as 'a, b and c', or 'a, b and 5 more' if there are more than `most`."""
    *others, last = names if len(names) <= most else [*names[:most], f"{len(names) - most:,} more"]
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def named_by_labels(tables: list[Given], known: list[Axis], notes: list[str]) -> list[Given]:
    """Name each unnamed axis after the variable whose labels it shares most.

    A crosstab in a file seldom names the variable across its top.
    """
    known = known + [own for table in tables for own in table.axes if own.key is not None]
    found = []
    for table in tables:
        axes = list(table.axes)
        for k in (k for k, own in enumerate(axes) if own.key is None):
            texts, taken = set(map(str, axes[k].labels)), {own.key for own in axes}
            scores = {
                (len(texts & other) / len(texts | other), own.key)
                for own in known
                if own.key not in taken and texts & (other := set(map(str, own.labels)))
            }
            most = max([0.5, *(score for score, _ in scores)])
            keys = sorted((key for score, key in scores if score == most), key=str)
            way_out = f"name it in the first cell, as {axes[0].key}\\"
            if len(keys) > 1:
                raise ValueError(
                    f"the columns of {table.name} could be {keys[0]!r} or {keys[1]!r}; "
                    f"{way_out}{keys[0]}"
                )
            axes[k] = axes[k]._replace(key=keys[0] if keys else f"column of {table.name}")
            known.append(axes[k])
            notes.append(
                f"the columns of {table.name} are taken as {keys[0]!r}, which has such labels"
                if keys
                else f"the variable across the top of {table.name} has no name; {way_out}NAME"
            )
        found.append(table._replace(axes=axes))
    return found


def _spellings(label: Any) -> list[str]:
    texts = [str(label).lower()]
    if isinstance(label, np.datetime64):
        texts += [own := np.datetime_as_string(label, "auto").lower(), own.replace("t", " ")]
    elif isinstance(label, int | float) and abs(label) < 2**53:
        texts.append(repr(float(label)))
    return texts
