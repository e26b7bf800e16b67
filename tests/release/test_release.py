"""Programs written against a release keep working, and keep their numbers."""

import json
from pathlib import Path

import pytest
import release_record as today
from support import same

pytestmark = pytest.mark.filterwarnings("ignore::bootmetrics.BootstrapWarning")
FOLDER = Path(__file__).parent
RECORDS = {path.stem: json.loads(path.read_text("utf-8")) for path in FOLDER.glob("*.json")}

# Corrected results, as docs/upgrading.md lists them. For each release and case: the options of fit,
# and of the intervals, that give the release's numbers.
QUANTILES = [("3576813", n) for n in ("smoothed_lad", "smoothed_lad convolution", "censored_lad")]
OLD_FIT = {
    ("3576813", "adaptive_lasso"): {"cov_type": "nonrobust"},
    **{case: {"bandwidth": "pooled"} for case in QUANTILES},
}
OLD_INTERVALS = {case: {"kind": "symmetric"} for case in QUANTILES}
# The defaults that those corrections changed, for a class and for the same class as a case's model.
NEW_DEFAULTS = {
    (where, "fit"): {"cov_type='nonrobust'": "cov_type=None"}
    for where in ("AdaptiveLasso", "adaptive_lasso model")
}


def each(part):
    return pytest.mark.parametrize(
        ("release", "name"), [(key, name) for key in RECORDS for name in RECORDS[key][part]]
    )


def check_members(now, then, where):
    assert set(then) <= set(now), where
    for member, arguments in then.items():
        if arguments is not None:
            by_position = [word for word in arguments if not word.startswith("*")]
            assert now[member][: len(by_position)] == by_position, (where, member)
            old, new = ({word.lstrip("*") for word in words} for words in (arguments, now[member]))
            for before, after in NEW_DEFAULTS.get((where, member), {}).items():
                old = {after if word == before else word for word in old}
            assert old <= new, (where, member)
            assert all("=" in word for word in new - old), (where, member)


@pytest.mark.parametrize("release", RECORDS)
def test_public_names_and_arguments_are_only_added(release):
    now = today.names()
    for name, members in RECORDS[release]["names"].items():
        check_members(now[name], members, name)


@pytest.mark.parametrize(
    "now",
    [
        {},
        {"fit": ["b=1", "a", "*c=2"]},
        {"fit": ["a", "*b=1", "*c=2"]},
        {"fit": ["a", "b=1", "*c=3"]},
        {"fit": ["a", "b=1", "*c=2", "*required"]},
    ],
)
def test_a_break_would_be_noticed(now):
    then = {"fit": ["a", "b=1", "*c=2"]}
    check_members({"fit": ["a", "b=1", "c=2", "*d=3"], "new": None}, then, "added")
    with pytest.raises(AssertionError):
        check_members(now, then, "broken")


@each("results")
def test_members_of_results_are_only_added(release, name):
    now = today.results(name)
    for kind, members in RECORDS[release]["results"][name].items():
        check_members(now[kind], members, f"{name} {kind}")


@each("commands")
def test_flags_keys_and_columns_are_only_added(release, name):
    now, then = today.command(name), RECORDS[release]["commands"][name]
    assert set(then["flags"]) <= set(now["flags"])
    assert set(then["json"]) <= set(now["json"])
    assert now["csv"][: len(then["csv"])] == then["csv"]


def check_values(now, then, tolerance):
    for member, values in then.items():
        try:
            same(now[member], values, tolerance, tolerance)
        except AssertionError as error:
            raise AssertionError(f"{member}: {error}") from None


@each("fits")
def test_fits_and_seeded_draws_keep_their_numbers(release, name):
    """The tolerances allow for where an iterative solver stops, on another processor."""
    res = today.fitted(name, **OLD_FIT.get((release, name), {}))
    check_values(today.fit_values(res), RECORDS[release]["fits"][name], 1e-5)
    options = OLD_INTERVALS.get((release, name), {})
    for method, then in RECORDS[release]["bootstraps"][name].items():
        now = today.bootstrap_values(res, method, **options)
        check_values(now, {member: then[member] for member in now}, 1e-4)
