"""The axis of one variable in a picture of draws."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hullcert.core import Array
from hullcert.marginals import AnyMarginal, Marginal
from hullcert.marginals.column_types import INFINITE, ColumnType
from hullcert.marginals.columns import ORDERED
from hullcert.marginals.scoring import label_scores
from hullcert.marginals.spellings import DAY, SECOND
from hullcert.plot.colours import BLUE, GREY, ORANGE

_FEW_LEVELS = 25  # up to this many values get a bar each
_FEW_LABELS = 10  # unordered labels that are shown; the rarer ones share one bar
_LONGEST_LABEL = 14
_BARS = 24  # of a histogram, in a panel about an inch and a half wide
_TAIL = 0.002  # the probability that is left out at each end of an axis


class Scale:
    """The limits, bars and ticks of one variable's axis.

    `missing` is the probability of a gap. Gaps come as NaN, and are drawn past the end of the axis.
    """

    has_order = True

    def __init__(self, marginal: AnyMarginal, missing: float = 0) -> None:
        self._marginal, self._missing, self._jitter = marginal, missing, 0.0
        self._levels: Array | None = None
        if isinstance(marginal, Marginal):
            values, tail = marginal.values.astype(np.float64), _TAIL * (not marginal.labels)
            first, last = np.searchsorted(marginal.probabilities.cumsum()[:-1], [tail, 1 - tail])
            kept = values[first : last + 1] if last > first else values
            low, high, step = kept[0], kept[-1], np.diff(kept).min() if len(kept) > 1 else 1
            if len(kept) <= _FEW_LEVELS and high - low <= 4 * _FEW_LEVELS * step:
                self._levels, self._jitter = kept, 0.25 * step
            # Every bar must cover equally many integers, or the histogram would look jagged.
            whole = marginal.values.dtype.kind == "i"
            width = np.ceil((high - low + 1) / _BARS) if whole else (high - low) / (_BARS - 1)
            self._edges = low - (0.5 if whole else width / 2) + width * np.arange(_BARS + 1)
        else:
            low, high = marginal.quantile([_TAIL, 1 - _TAIL])
            self._edges = np.linspace(low, high, _BARS + 1)
        margin = 0.04 * (high - low) + 2 * self._jitter
        self._gap_width = max(self._jitter, 0.05 * (high - low))
        self._end, self._gap = high + margin, high + margin + 2 * self._gap_width
        self._limits = low - margin, self._gap + 2 * self._gap_width if missing else self._end

    def spread(self, values: Array, noise: Array) -> Array:
        """Where to plot `values`: levels and gaps are jittered by `noise`, to show their counts."""
        moved = np.where(values > self._end, np.nan, values + noise * self._jitter)
        return np.where(np.isnan(values), self._gap + noise * self._gap_width, moved)

    def compare(self, axes: Axes, drawn: Array) -> None:
        """Draw the share of the draws in each bar, and over it the marginal's probability."""
        marginal, present = self._marginal, 1 - self._missing
        if isinstance(marginal, Marginal) and self._levels is not None:
            shares = (drawn[:, None] == self._levels).mean(axis=0)
            axes.bar(self._levels, shares, 3 * self._jitter, color=BLUE, alpha=0.6)
            axes.plot(marginal.values, present * marginal.probabilities, "o", color=ORANGE, ms=4)
        else:
            if isinstance(marginal, Marginal):
                expected = np.histogram(
                    marginal.values, self._edges, weights=marginal.probabilities
                )[0]
            else:
                below = np.linspace(0, 1, 20_001)
                expected = np.diff(np.interp(self._edges, marginal.quantile(below), below))
            shares = np.histogram(drawn[~np.isnan(drawn)], self._edges)[0] / len(drawn)
            axes.stairs(shares, self._edges, fill=True, color=BLUE, alpha=0.6)
            axes.stairs(present * expected, self._edges, color=ORANGE, lw=1.5)
        if self._missing:
            # The bar of gaps is wider than a histogram's, so it is lowered to keep its area.
            bars = 1 if self._levels is not None else 3 * self._gap_width / np.diff(self._edges)[0]
            axes.bar(
                self._gap, np.isnan(drawn).mean() / bars, 3 * self._gap_width, color=BLUE, alpha=0.6
            )
            axes.plot(self._gap, self._missing / bars, "o", color=ORANGE, ms=4)
        axes.set_yticks([])

    def mark(self, axes: Axes, which: str, name: str | None) -> None:
        """Set the limits of the axis `which`, 'x' or 'y'. With a `name`, add ticks and a label."""
        axis = getattr(axes, f"{which}axis")
        axes.spines[:].set_color(GREY)
        axis.set_tick_params(labelsize="small")
        if self._missing:
            (axes.axvline if which == "x" else axes.axhline)(self._end, color=GREY, lw=0.6, ls=":")
        places, texts = self._ticks() if name else ([], [])
        if name and self._missing:
            places, texts = [*places, self._gap], [*texts, "gap"]
        is_long = which == "x" and sum(map(len, texts)) > _LONGEST_LABEL
        slant: dict[str, Any] = {}
        if is_long:
            slant = {
                "rotation": 40 if len(texts) <= 6 else 90,
                "ha": "right",
                "va": "center",
                "rotation_mode": "anchor",
            }
        axis.set_ticks(places, texts, parse_math=False, **slant)
        axis.set_label_text(name or "", parse_math=False)
        axes.set(**{f"{which}lim": self._limits})

    def _ticks(self) -> tuple[list[float], list[str]]:
        marginal = self._marginal
        if (
            isinstance(marginal, Marginal)
            and marginal.labels
            and len(marginal.labels) <= _FEW_LEVELS
        ):
            texts = [str(label) for label in marginal.labels]
            return label_scores(marginal.labels).tolist(), list(map(_shortened, texts))
        whole = isinstance(marginal, Marginal) and marginal.values.dtype.kind == "i"
        places = self._round_places(whole)
        return places, [f"{place:.10g}" for place in places]

    def _round_places(self, whole: bool, unit: float = 1) -> list[float]:
        """A few round multiples of `unit` within the axis, for its ticks."""
        low, high = self._limits[0] / unit, self._end / unit
        places = MaxNLocator(3, integer=whole).tick_values(low, high)
        return [place * unit for place in places if low <= place <= high]


class ColumnScale(Scale):
    """The axis of an imitation's column, whose values code labels, dates or numbers."""

    def __init__(self, marginal: Marginal, missing: float, kind: ColumnType) -> None:
        self._kind, self._places = kind, None
        values, shares, labels = marginal.values, marginal.probabilities, None
        if kind.labels is not None:
            self.has_order = kind.dtype == ORDERED or len(values) <= 2
            most = _FEW_LEVELS if self.has_order else _FEW_LABELS
            shown = values[
                np.sort(np.argsort(-shares, kind="stable")[: most - (len(values) > most)])
            ]
            self._places = np.full(max(len(kind.labels), 1), len(shown))
            self._places[shown] = np.arange(len(shown))
            labels = kind.texts(shown) if kind.labels else [""]
            if len(shown) < len(values):
                labels.append(f"{len(values) - len(shown)} others")
            # A marginal's labels must differ, so equal texts get trailing spaces.
            labels = [label + " " * labels[:k].count(label) for k, label in enumerate(labels)]
        elif kind.is_flag:
            labels = ["False", "True"]
        finite = np.abs(values) < INFINITE
        values, shares = (
            (values[finite], shares[finite]) if finite.any() else (np.zeros(1), np.ones(1))
        )
        super().__init__(
            Marginal(self.place(values), shares / shares.sum(), labels=labels), missing
        )

    def place(self, values: Array) -> Array:
        """Where these numbers lie along the axis."""
        if self._places is None:
            return values.astype(np.float64)
        return self._places.take(values, mode="clip").astype(np.float64)

    def _ticks(self) -> tuple[list[float], list[str]]:
        if self._kind.kind in ("number", "label"):
            return super()._ticks()
        scale = 1000 if self._kind.unit == "ns" else 1
        low, high = self._limits[0] / scale, self._end / scale
        if self._kind.kind in ("date", "datetime"):
            for unit in ("Y", "M", "D", "h", "m", "s", "us"):
                first, last = (
                    np.array([low, high]).astype(np.int64).astype("M8[us]").astype(f"M8[{unit}]")
                )
                if (count := int((last - first).astype(np.int64))) >= 2:
                    break
            moments = np.arange(first + 1, last + 1, max(1, -(-count // 3)))
            texts = np.datetime_as_string(moments.astype("M8[m]") if unit == "h" else moments)
            return (moments.astype("M8[us]").astype(np.int64) * float(scale)).tolist(), [
                t.replace("T", " ") for t in texts
            ]
        units = {"d": DAY, "h": 3600 * SECOND, "min": 60 * SECOND, "s": SECOND}
        name, size = next((own for own in units.items() if high - low > 3 * own[1]), ("s", SECOND))
        places = self._round_places(False, size * scale)
        if self._kind.kind == "time":
            places = [place for place in places if 0 <= place < DAY]
            return places, [
                text[: 5 if size > SECOND else None]
                for text in ColumnType("time", "O").texts(np.array(places, np.int64))
            ]
        return places, [f"{place / size / scale:g} {name}" for place in places]


def _shortened(label: str) -> str:
    fits = len(label) <= _LONGEST_LABEL
    return label if fits else label[: _LONGEST_LABEL - 1] + "\N{HORIZONTAL ELLIPSIS}"
