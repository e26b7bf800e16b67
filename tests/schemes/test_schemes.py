import dataclasses

import numpy as np
import pytest
from scipy import stats

import bootmetrics as bm
from bootmetrics.engine.batch import Seed
from bootmetrics.engine.plan import Plan
from bootmetrics.schemes.indices import index_stream

WEIGHTS = ["rademacher", "webb", "mammen", "normal"]


def batch(size=1000):
    return next(Plan(Seed.from_rng(1), size, size).batches())


@pytest.mark.parametrize(
    ("weights", "third", "fourth"),
    [("rademacher", 0, 1), ("webb", 0, 7 / 6), ("mammen", 1, 2), ("normal", 0, 3)],
)
def test_moments_of_wild_weights(weights, third, fourth):
    v = bm.Wild(weights=weights)._multipliers(batch(), False)(1000)
    for power, expected in enumerate([0, 1, third, fourth], 1):
        assert abs(np.mean(v**power) - expected) <= 4 * np.std(v**power) / 1000
    assert abs(np.mean(v[1:] * v[:-1])) < 0.004
    assert abs(np.mean(v[:, 1:] * v[:, :-1])) < 0.004


@pytest.mark.parametrize("weights", WEIGHTS)
def test_streams_do_not_depend_on_how_they_are_split(weights):
    scheme = bm.Wild(weights=weights)
    whole, stream = (
        scheme._multipliers(batch(999), False)(300),
        scheme._multipliers(batch(999), False),
    )
    np.testing.assert_array_equal(whole, np.vstack([stream(7), stream(293)]))
    parts = [scheme._multipliers(part, False)(300) for part in batch(999).split(400)]
    np.testing.assert_array_equal(whole, np.hstack(parts))


@pytest.mark.parametrize(("weights", "units", "count"), [("rademacher", 9, 512), ("webb", 4, 1296)])
def test_enumeration_visits_each_pattern_once(weights, units, count):
    scheme = bm.Wild(weights=weights)
    assert scheme._patterns(units, count) == count
    assert scheme._patterns(units, count - 1) is None
    streams = (scheme._multipliers(b, True) for b in Plan(Seed.from_rng(1), count, 100).batches())
    patterns = np.hstack([np.vstack([stream(1), stream(units - 1)]) for stream in streams])
    assert np.unique(patterns, axis=1).shape == (units, count)


@pytest.mark.parametrize("n", [2, 6, 1987, 2048, 2049, 70_000])
def test_indices_are_uniform(n):
    counts = np.bincount(index_stream(batch(), n)(2000, 1001).ravel())
    assert len(counts) == n
    assert stats.chisquare(counts).pvalue > 1e-4


@pytest.mark.parametrize(("n", "draws"), [(3, 50_000), (1000, 500), (70_000, 10)])
def test_pairs_counts_are_multinomial(n, draws):
    counts = bm.Pairs()._counts(batch(draws), n)
    assert (counts.sum(axis=1) == n).all()
    assert np.mean(counts == 0) == pytest.approx((1 - 1 / n) ** n, abs=0.005)
    parts = [bm.Pairs()._counts(part, n) for part in batch(draws).split(draws // 3)]
    np.testing.assert_array_equal(counts, np.vstack(parts))


def test_automatic_options():
    assert bm.Wild()._resolved(12, True) == bm.Wild(weights="webb", residuals="jackknife")
    assert bm.Wild()._resolved(13, False) == bm.Wild(weights="rademacher", residuals="leverage")


def test_options_are_checked_and_frozen():
    with pytest.raises(bm.InputError, match="Did you mean 'mammen'"):
        bm.Wild(weights="mamen")
    with pytest.raises(bm.InputError, match="Did you mean 'weights'"):
        bm.Wild(weight="webb")
    with pytest.raises(dataclasses.FrozenInstanceError):
        bm.Wild().weights = "webb"
