"""Wild IV draws from sums made once, against a pass over the rows for each null."""

import pickle

import numpy as np
import pandas as pd
import pytest
from support import quietly, same

import bootmetrics as bm
from bootmetrics.estimators.iv import any_null
from bootmetrics.estimators.iv.wild import EfficientWild
from bootmetrics.numerics import two_stage_sums
from bootmetrics.numerics.signs import joined_bits

ONE, SPARE = "y ~ x + [w ~ a]", "y ~ x + [w ~ a + b + c]"


def market(n=300, strength=0.5):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(n, 6)), columns=[*"xabcuv"])
    data["w"] = strength * (data["a"] + data["b"]) + data["u"] + data["v"]
    data = data.eval("r = c + 0.3 * a + u").eval("y = 1 + x + w + u * (1 + 0.5 * abs(a))")
    return data.assign(few=np.arange(n) % 7, many=rng.geometric(0.03, n), lone=np.arange(n) == 0)


def report(res, scheme, reps):
    boot = res.bootstrap(scheme, reps=reps, rng=1)
    contrast = boot.t_test("w + 2 * x = 2.5", "less")
    return boot.t_draws, boot.draws, boot.pvalues, boot.conf_int(), contrast._draws[0]


def agree(res, monkeypatch, scheme="wild", reps=99):
    with quietly():
        monkeypatch.setattr(any_null.SummedNulls, "pays", lambda *_: True)
        fast = report(res, scheme, reps)
        monkeypatch.setattr(any_null.SummedNulls, "pays", lambda *_: False)
        slow = report(res, scheme, reps)
    for ours, expected in zip(fast, slow, strict=True):
        same(ours, expected, 1e-6, 1e-8)
    return fast


@pytest.mark.parametrize(
    ("formula", "options", "weights"),
    [
        (ONE, {"cov_type": "HC1"}, "rademacher"),
        (SPARE, {}, "mammen"),
        (SPARE, {"cluster": "many"}, "normal"),
        ("y ~ x + [w + r ~ a + b + c]", {"cluster": "few"}, "webb"),
        ("y ~ 0 + [w + x ~ a + I(x + c)]", {}, "rademacher"),
        ("I(1e6 * y) ~ x + lone + I(np.exp(3 * c)) + [w ~ a]", {}, "rademacher"),
        (SPARE, {"method": "liml"}, "rademacher"),
        ("y ~ x + [w + r ~ a + b + c] | few", {"method": "liml", "cluster": "many"}, "mammen"),
        ("y ~ x + C(few) + [w ~ a]", {"cluster": "few"}, "webb"),
    ],
)
def test_sums_equal_passes(formula, options, weights, monkeypatch):
    with quietly():
        res = bm.iv(formula, market()).fit(**options)
    agree(res, monkeypatch, bm.Wild(weights=weights))


def test_unbounded_sets_and_the_ties_of_an_enumeration(monkeypatch):
    with quietly():
        res = bm.iv(ONE, market(strength=0.02)).fit(cluster="few")
    t_draws, _, _, limits, _ = agree(res, monkeypatch, bm.Wild(weights="rademacher"), 999)
    assert len(t_draws) == 2**7
    assert np.isinf(limits.loc["w"]).any()


def test_draws_with_no_first_stage_or_no_variance_go_back_to_the_rows(monkeypatch):
    data = pd.DataFrame(
        {
            "a": [0, 0, 0, 0, 1, 1, 1, 1],
            "x": [1, -1, 1, -1, 1, -1, 1, -1],
            "w": [0, 0, 0, 1, 0, 1, 1, 1],
            "y": [0, 1, 0, 1, 1, 0, 1, 2],
        }
    )
    calls, refit = [], EfficientWild.refit
    monkeypatch.setattr(EfficientWild, "refit", lambda *a, **k: calls.append(1) or refit(*a, **k))
    with quietly():
        res = bm.iv(ONE, data).fit()
        monkeypatch.setattr(any_null.SummedNulls, "pays", lambda *_: True)
        _ = res.bootstrap(bm.Wild(weights="rademacher")).pvalues
    assert calls
    agree(res, monkeypatch, bm.Wild(weights="rademacher"), 999)


@pytest.mark.parametrize("cluster", [None, "many"])
def test_blocks_tables_and_one_term_at_a_time(cluster, monkeypatch):
    for name, value in {"_TABLE_UNITS": 1, "_WORTH_TABLES": 1, "_KEPT_AT_ONCE": 1}.items():
        monkeypatch.setattr(any_null, name, value)
    monkeypatch.setattr(two_stage_sums, "_BLOCK_CELLS", 1)
    data = market(3000).assign(many=lambda d: np.random.default_rng(1).integers(600, size=len(d)))
    agree(bm.iv(ONE, data).fit(cluster=cluster), monkeypatch, reps=199)


def test_a_summary_refits_no_rows_and_is_the_same_on_two_workers(monkeypatch):
    monkeypatch.delattr(EfficientWild, "under")
    monkeypatch.setattr(EfficientWild, "refit", None)
    res = bm.iv(SPARE, market(900)).fit()
    one, two = (res.bootstrap(rng=1, n_jobs=jobs) for jobs in (1, 2))
    assert one.conf_int().equals(two.conf_int())
    assert pickle.loads(pickle.dumps(one)).conf_int(0.1).equals(two.conf_int(0.1))
    doubled = one.transform(lambda p: 2 * p["w"]).conf_int()
    same(doubled.iloc[0], 2 * one.conf_int().loc["w"], 1e-6)


@pytest.mark.parametrize("sizes", [[1] * 19, [87, 87, 5], [8, 16, 3], [7, 7, 7]])
def test_joined_bits(sizes):
    rng = np.random.default_rng(0)
    parts = [rng.integers(256, size=(5, -(-size // 8)), dtype=np.uint8) for size in sizes]
    bits = [np.unpackbits(part, axis=1)[:, :size] for part, size in zip(parts, sizes, strict=True)]
    assert np.array_equal(joined_bits(parts, sizes), np.packbits(np.hstack(bits), axis=1))
