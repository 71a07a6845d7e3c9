"""Marginals in each form that a user may give: a sequence, a mapping, a Series or a table."""

import dataclasses
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

from hullcert.core import check_choice, plain
from hullcert.core.checks import refuse_path
from hullcert.core.frames import is_pandas
from hullcert.marginals.columns import TableLike, is_table
from hullcert.marginals.continuous import ContinuousMarginal, amended
from hullcert.marginals.discrete import TRY_SPEARMAN, Marginal
from hullcert.marginals.from_scipy import identity, tabulate, tabulate_families
from hullcert.marginals.from_table import Observations
from hullcert.marginals.saved_labels import label_from_plain, plain_label
from hullcert.marginals.scores import MEASURES, AnyMarginal
from hullcert.marginals.untied import interpolated_columns, require_untied

_LEAST_STEPS = 200  # in a standard deviation; rounding then moves a correlation by about 2e-6


class SciPyDistribution(Protocol):
    """A distribution of `scipy.stats`: discrete or continuous, frozen or new-style."""

    def support(self) -> Any: ...


MarginalLike: TypeAlias = AnyMarginal | SciPyDistribution
MarginalsLike: TypeAlias = (
    Iterable[MarginalLike] | Mapping[Any, MarginalLike] | TableLike | Sequence[Sequence[float]]
)


@dataclasses.dataclass(frozen=True)
class Given:
    """A user's marginals, not yet tabulated.

    Attributes
    ----------
    items : list
    keys : sequence or None
        The names that a mapping, a Series or a table gives them, which need not be text.
    table : Observations or None
    """

    items: list[Any]
    keys: Sequence[Hashable] | None
    table: Observations | None = None

    @staticmethod
    def read(marginals: Any) -> "Given":
        if is_table(marginals):
            table = Observations(marginals)
            return Given(table.marginals, table.keys, table)
        refuse_path("marginals", marginals)
        if isinstance(marginals, str | bytes) or not isinstance(marginals, Iterable):
            raise TypeError(
                "marginals must be a table, or a sequence or a mapping with one distribution for "
                "each variable"
            )
        if isinstance(marginals, Mapping):
            items, keys = list(marginals.values()), list(marginals)
        else:
            is_series = is_pandas(marginals)
            items, keys = list(marginals), marginals.index.tolist() if is_series else []  # type: ignore[attr-defined]
        if not items:
            raise ValueError("marginals is empty")
        return Given(items, None if keys in ([], list(range(len(items)))) else keys)

    @property
    def names(self) -> list[str | None]:
        """The keys as text, or else the marginals' own names."""
        if self.keys is not None:
            return list(map(str, self.keys))
        return [item.name if isinstance(item, AnyMarginal) else None for item in self.items]

    def tabulated(
        self, tol: float, measure: str, labels: Sequence[str] | None = None
    ) -> tuple[AnyMarginal, ...]:
        """Checked for `measure`, and fine enough for `tol`. Those with no name take `labels`."""
        check_choice("measure", measure, MEASURES)
        items = self.items
        if self.table and measure == "kendall":
            items = interpolated_columns(items, self.table.n_rows)
        # [poisson(3)] * 500 is tabulated once.
        tables: dict[Hashable, AnyMarginal] = {**tabulate_families(items)}
        checked, passed = [], set()
        for k, (item, own_name) in enumerate(zip(items, self.names, strict=True)):
            name = own_name or (labels[k] if labels else None)
            place = f"marginals[{k}]" + (f" ({name})" if name else "")
            if (key := identity(item)) not in tables:
                known = isinstance(item, AnyMarginal)
                tables[key] = item if known else tabulate(item, place, tol, measure)
            if key not in passed:
                _require_correlation(tables[key], place, measure)
                # A saved file, which is read with a tol of 0, must open as it always did.
                if (
                    tol
                    and measure == "pearson"
                    and isinstance(own := tables[key], ContinuousMarginal)
                ):
                    _require_spread(own, place)
                passed.add(key)
            checked.append(
                tables[key] if name == tables[key].name else amended(tables[key], name=name)
            )
        return tuple(checked)


def as_marginals(marginals: Any, tol: float, measure: str = "pearson") -> tuple[AnyMarginal, ...]:
    """Check a user's marginals, and tabulate those from SciPy."""
    return Given.read(marginals).tabulated(tol, measure)


def saved_marginal(marginal: AnyMarginal) -> dict[str, Any]:
    """Its `to_dict`, with labels that keep their types."""
    if isinstance(marginal, Marginal) and marginal.labels is not None:
        return marginal.to_dict() | {"labels": list(map(plain_label, marginal.labels))}
    return {name: plain(value) for name, value in marginal.to_dict().items()}


def marginal_from_saved(labels: Any = None, **fields: Any) -> AnyMarginal:
    """The inverse of `saved_marginal`."""
    if labels is not None:
        fields["labels"] = list(map(label_from_plain, labels))
    return ContinuousMarginal(**fields) if "controls" in fields else Marginal(**fields)


def _require_correlation(marginal: AnyMarginal, place: str, measure: str) -> None:
    if measure == "kendall":
        require_untied(marginal, place)
    elif isinstance(marginal, Marginal):
        if len(marginal.values) == 1:
            raise ValueError(f"{place} is constant: with zero variance it has no correlation")
    elif measure == "pearson" and marginal.moment_error is None:
        raise ValueError(
            f"{place} has infinite variance, or a variance that lies in a tail too rare to draw, "
            f"{TRY_SPEARMAN}"
        )


def _require_spread(marginal: ContinuousMarginal, place: str) -> None:
    if (steps := marginal.std / math.ulp(marginal.mean)) < _LEAST_STEPS:
        raise ValueError(
            f"{place} has a spread of only {steps:.2g} steps between doubles, so rounding would "
            "change its correlations; shift it toward 0"
        )
