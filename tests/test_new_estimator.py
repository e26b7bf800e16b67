"""The estimator in the architecture page gets every option and warning without asking."""

import re
from pathlib import Path

import numpy as np
import pytest
from support import frame, same

import bootmetrics as bm

PAGE = (Path(__file__).parent.parent / "docs" / "architecture.md").read_text("utf-8")
FILE = re.search(r"## Add an estimator.*?```python\n(.*?)```", PAGE, re.DOTALL)[1]
exec(FILE, NAMES := {})
duration = NAMES["Duration"].from_formula
DATA = frame(300, 25).assign(
    y=lambda d: 1e6 * np.exp(d["y"] / 4), t=np.arange(300) % 17, f=1 + np.arange(300) % 3
)


def test_it_is_short():
    assert len(FILE.splitlines()) <= 30


@pytest.mark.parametrize(
    ("options", "fit", "scheme"),
    [
        ({"weights": "w"}, {}, "pairs"),
        ({"freq_weights": "f", "offset": "w"}, {"cov_type": "HC0"}, "pairs"),
        ({"subset": DATA["w"] > 0.7}, {"cluster": "g"}, "pairs"),
        ({"weights": "w"}, {"cluster": ["g", "t"]}, "wild"),
        ({}, {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}}, "block"),
    ],
)
def test_it_has_the_numbers_of_the_gamma_model_under_every_option(options, fit, scheme):
    models = (
        duration("y ~ x + z", DATA, **options),
        bm.glm("y ~ x + z", DATA, family="gamma(log)", **options),
    )
    ours, theirs = (model.fit(**fit) for model in models)
    same(ours.params, theirs.params)
    same(ours.cov_params(), theirs.cov_params(), 1e-6)
    method = bm.Block(6) if scheme == "block" else "auto"
    assert ours.bootstrap(reps=9, rng=1).scheme.name == scheme
    ours, theirs = (res.bootstrap(method, reps=9, rng=1) for res in (ours, theirs))
    same(ours.draws, theirs.draws, 1e-6, 1e-6)
    same(ours.marginal_effects().params, theirs.marginal_effects().params, 1e-6)


@pytest.mark.parametrize(
    ("formula", "cluster", "warning"),
    [
        ("y ~ x + I(2 * x)", None, "collinear"),
        ("y ~ x", DATA["t"] % 4, "only 4 clusters"),
        ("y ~ x + I(g == 24)", "g", r"'I\(g == 24\)\[T.True\]'"),
        ("y ~ x + I(g > 22)", "g", "randomization_test"),
        ("I(y**5) ~ x", None, "heavy tail"),
    ],
)
def test_it_warns(formula, cluster, warning):
    with pytest.warns(bm.BootstrapWarning) as caught:
        duration(formula, DATA).fit(cluster=cluster).bootstrap("wild", reps=19, rng=1)
    assert any(re.search(warning, str(w.message)) for w in caught)


def test_it_refuses_what_it_cannot_do():
    with pytest.raises(bm.InputError, match="incidental"):
        duration("y ~ x | g", DATA)
    with pytest.raises(bm.InputError, match="not above zero"):
        duration("z ~ x", DATA)
    with pytest.raises(bm.InputError, match="how to draw"):
        duration("y ~ x", DATA).fit().bootstrap("parametric")
