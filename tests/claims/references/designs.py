"""Plans on small grids, judged by brute force over regressors that are built here."""

import itertools

import numpy as np

import hullcert
from references.rationals import limits, pick


def regressors(coded, blocks, count, model):
    """For one or two coded factors. Any orthogonal coding of the blocks gives the same criteria."""
    columns = [np.ones(coded.shape[:-1]), *np.moveaxis(coded, -1, 0)]
    if model != "linear" and coded.shape[-1] == 2:
        columns.append(columns[1] * columns[2])
    if model == "quadratic":
        columns += list(np.moveaxis(coded**2, -1, 0))
    basis = np.linalg.qr(np.vander(np.arange(count), increasing=True))[0][:, 1:] * count**0.5
    effects = np.zeros(count - 1) if blocks is None else basis[blocks]
    effects = np.broadcast_to(effects, (*coded.shape[:-1], count - 1))
    return np.concatenate([np.stack(columns, axis=-1), effects], axis=-1)


def losses(rows, criterion, region):
    """For a stack of designs: 1 / det X'X, or the A or the I value."""
    moments = np.swapaxes(rows, -1, -2) @ rows
    determinants = np.linalg.det(moments)
    regular = determinants > 1e-9
    weights = np.eye(rows.shape[-1]) if criterion == "A" else region.T @ region / len(region)
    found = np.full(len(rows), np.inf)
    traces = (np.linalg.inv(moments[regular]) * weights).sum(axis=(1, 2))
    found[regular] = 1 / determinants[regular] if criterion == "D" else traces
    return found


def small_plan(rng, **options):
    """A result, its judge, and the best value that any plan has."""
    model, criterion = pick(rng, "linear", "interactions", "quadratic"), pick(rng, "D", "A", "I")
    criterion, count = options.pop("criterion", criterion), options.pop("count", pick(rng, 1, 1, 2))
    shape = (5,) if model == "quadratic" else (3, 2)
    levels = {
        n: np.sort(rng.choice(12, k, replace=False)) for n, k in zip("ab", shape, strict=False)
    }
    whole = np.array(list(itertools.product(*levels.values())))
    low, high, banned = whole.min(axis=0), whole.max(axis=0), pick(rng, -1, levels["a"][1])
    grid = whole[whole[:, 0] != banned]
    coded = (2 * grid - low - high) / (high - low)
    region = regressors(coded, None, count, model)
    size = region.shape[1]
    made = rng.choice(len(grid), pick(rng, 0, 0, 2) if count == 1 else 0)
    runs = size + int(rng.integers(2))
    sizes = [runs] if count == 1 else [2, runs - 2]
    blocks = np.repeat(np.arange(count), sizes)

    def loss(plans):
        plans = np.column_stack([plans, np.tile(made, (len(plans), 1))]).astype(int)
        rows = regressors(coded[plans], np.append(blocks, 0 * made), count, model)
        return losses(rows, criterion, region)

    def value(own):
        return own ** (-1 / size) / (runs + len(made)) if criterion == "D" else own

    choices = (itertools.combinations_with_replacement(range(len(grid)), k) for k in sizes)
    best = value(loss([sum(parts, ()) for parts in itertools.product(*choices)]).min())

    def judge(result):
        table = result.table
        places = [grid.tolist().index(run) for run in table[list(levels)].to_numpy().tolist()]
        assert len(places) == runs
        assert count == 1 or table["block"].tolist() == (blocks + 1).tolist()
        assert (result.criterion, len(result.terms)) == (criterion, size)
        (own,) = loss([places])
        assert abs(result.value / value(own) - 1) < 1e-8
        ratio = value(own) / best if criterion == "D" else best / own
        assert result.efficiency is None or 0 <= result.efficiency <= ratio * (1 + 1e-12)
        assert result.status.name != "INFEASIBLE"
        if result.status.name == "SOLVED":
            near = [
                [*places[:k], y, *places[k + 1 :]]
                for k, y in itertools.product(range(runs), range(len(grid)))
                if result.efficiency is not None or (grid[y] != grid[places[k]]).sum() < 2
            ]
            assert loss(near).min() >= own * (1 - result.tol - 1e-12)

    result = hullcert.optimal_design(
        levels,
        model,
        runs,
        criterion=criterion,
        blocks=sizes if count > 1 else None,
        where=(lambda frame: frame["a"] != banned) if banned >= 0 else None,
        existing=dict(zip(levels, grid[made].T, strict=True)),
        **options,
    )
    return result, judge, best


def plan(rng):
    precision, method = (
        pick(rng, "auto", "auto", "longdouble", "exact"),
        pick(rng, "auto", "coordinate"),
    )
    options = {"max_iter": 60} | limits(rng)
    return small_plan(rng, precision=precision, method=method, **options)[:2]
