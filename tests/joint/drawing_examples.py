"""A distribution of each family, an imitation, and a two-sample test."""

import functools
import itertools

import numpy as np
import pandas as pd
from scipy import special, stats

from hullcert import JointDistribution, Marginal, calibrate, imitate
from hullcert.joint.copulas import (
    BlendCopula,
    CellCopula,
    ExtremeCopula,
    GaussianCopula,
    ProductCopula,
    StudentCopula,
)

LATENT = np.array([[1, 0.6, 0.3, 0.2], [0.6, 1, -0.2, 0], [0.3, -0.2, 1, 0.4], [0.2, 0, 0.4, 1]])
SIGNS = np.array([[1, 1, 1, 1], [1, -1, 1, 1], [1, 1, -1, 1]], np.int8)
LAWS = {
    "z": stats.norm(),
    "loss": stats.lognorm(1),
    "claims": stats.poisson(3),
    "owner": Marginal([False, True], [0.4, 0.6]),
}


def joint(laws, copula):
    return JointDistribution(calibrate(laws, np.eye(len(laws))).marginals, copula)


def _cells(columns):
    points = GaussianCopula(LATENT).draw(3000, np.random.default_rng(0))
    return CellCopula.of_rows((special.ndtr(points) * [7, 7, 5, 2])[:, columns], np.ones(3000))


_LATENTS = np.array([LATENT, LATENT * np.outer(SIGNS[1], SIGNS[1])])
_COPULAS = {
    "gaussian": GaussianCopula(LATENT),
    "t": StudentCopula(LATENT, 2.5),
    "blend": BlendCopula.of(_LATENTS, np.array([0.7, 0.3]), _cells([0, 1, 2, 3]), 0.25),
    "cells": _cells([0, 1, 2, 3]),
    "extreme": ExtremeCopula(SIGNS, np.array([0.5, 0.3, 0.2])),
    "groups": ProductCopula(np.array([0, 0, -1, 0]), (_cells([0, 1, 3]),)),
}
DISTRIBUTIONS = {name: joint(LAWS, copula) for name, copula in _COPULAS.items()}


@functools.cache
def imitation():
    rng, n = np.random.default_rng(0), 800
    district, age = rng.integers(6, size=n), rng.integers(18, 80, n)
    start = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(700, size=n), "D")
    owner, rent, food = (
        rng.random(n) < age / 90,
        age + rng.integers(60, size=n),
        rng.integers(90, size=n),
    )
    table = {
        "key": [f"person{k}@example.org" for k in range(n)],
        "district": [f"d{k}" for k in district],
        "region": np.where(district < 3, "north", "south"),
        "age": age,
        "owner": owner,
        "loan": np.where(owner, rng.gamma(2, 50, n).round(2), np.nan),
        "start": start,
        "end": start + pd.to_timedelta(rng.integers(1, 90, n), "D"),
        "rent": rent,
        "food": food,
        "total": rent + food,
    }
    return imitate(pd.DataFrame(table))


def same_law(first, second):
    """By Kolmogorov and Smirnov: each column, and the sum and difference of each pair's ranks."""
    assert min(len(first), len(second)) > 1000
    both = np.vstack([first, second])
    ranks = list(stats.rankdata(both, axis=0).T)
    pairs = [a + sign * b for a, b in itertools.combinations(ranks[:5], 2) for sign in (1, -1)]
    for own in ranks + pairs:
        assert stats.ks_2samp(own[: len(first)], own[len(first) :], method="asymp")[1] > 1e-5
