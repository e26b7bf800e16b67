"""CV3's example, one treated state, and their warning: python -m benchmarks.few_treated."""

import warnings
from itertools import product

import numpy as np

import bootmetrics as bm

from .common import print_header, print_row
from .populations import load
from .rows.clusters import YEARS, fit, guns, with_law

# A data set, its usual regressors, and its clusters and periods.
PANELS = [
    ("AER/Guns", "np.log(violent) ~ law + prisoners + density + income + afam", "state", "year"),
    ("AER/Fatalities", "fatal ~ beertax + drinkage + unemp + jail + breath", "state", "year"),
    (
        "plm/Produc",
        "np.log(gsp) ~ np.log(pcap) + np.log(pc) + np.log(emp) + unemp",
        "state",
        "year",
    ),
    ("plm/Grunfeld", "inv ~ value + capital", "firm", "year"),
    ("plm/Crime", "np.log(crmrte) ~ prbarr + prbconv + polpc + density + wcon", "county", "year"),
    ("plm/EmplUK", "np.log(emp) ~ np.log(wage) + np.log(capital) + np.log(output)", "firm", "year"),
    ("plm/Cigar", "np.log(sales) ~ np.log(price) + np.log(ndi) + pop", "state", "year"),
    ("plm/Gasoline", "lgaspcar ~ lincomep + lrpmg + lcarpcap", "country", "year"),
    ("plm/Males", "wage ~ union + married + health + I(exper**2)", "nr", "year"),
    ("plm/LaborSupply", "lnhr ~ lnwg + kids + disab", "id", "year"),
    ("AER/Municipalities", "expenditures ~ revenues + grants", "municipality", "year"),
    ("AER/USSeatBelts", "fatalities ~ speed65 + speed70 + drinkage + alcohol", "state", "year"),
]


def named(formula, data, cluster):
    """The terms that the warning names, and how many there are in all."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        res = bm.ols(formula, data).fit(cluster=cluster)
        res.bootstrap(reps=1, rng=1)
    text = " ".join(str(w.message) for w in caught if "randomization_test" in str(w.message))
    found = [term for term in res.params.index if f"'{term}'" in text]
    return {t: res.cluster_diagnostics(t).effective_clusters for t in found}, len(res.params)


def published():
    """The example of MacKinnon, Nielsen and Webb's summclust, beside their figures."""
    data = load("sampleSelection/nlswork").query("20 <= age <= 40").dropna(subset="ind_code")
    model = bm.ols("ln_wage ~ msp + union + race + C(grade) + C(age) + C(birth_yr)", data)
    with warnings.catch_warnings(action="ignore"):  # of dummies that one industry alone has
        cv1, cv3 = (model.fit(cluster="ind_code", cov_type=kind) for kind in ("cluster", "CV3"))
    print_header("nlswork, msp", "bootmetrics", "summclust", "Agree")
    for name, ours, theirs in (
        ("Coefficient", f"{cv1.params['msp']:.6f}", "-0.026940"),
        ("CV1", f"{cv1.bse['msp']:.6f}", "0.008248"),
        ("CV3", f"{cv3.bse['msp']:.6f}", "0.011150"),
        ("Effective clusters", f"{cv1.cluster_diagnostics('msp').effective_clusters:.3f}", "5.495"),
    ):
        print_row(name, ours, theirs, "yes" if ours == theirs else "NO")


def one_treated():
    """With one state there are few enough laws to try them all, and leave no simulation error."""
    laws = [{state: year} for state, year in product(guns()["state"].unique(), range(*YEARS))]
    print_header("Effect", "Laws", "Share rejected at 5%")
    for effect in (0, 0.5):
        with warnings.catch_warnings(action="ignore"):
            tests = [fit(with_law(dates, effect)).randomization_test("law") for dates in laws]
        print_row(effect, len(laws), f"{np.mean([test.pvalue <= 0.05 for test in tests]):.3f}")


def main(samples=10):
    for table in (published, one_treated):
        table()
        print()
    rng = np.random.default_rng(1)
    print_header("Panel", "Terms", "Named (effective clusters)", "Laws for 1 to 3", "For 6 or more")
    for name, formula, cluster, period in PANELS:
        data, found, terms, rates = load(name), [], 0, []
        for effects in ("", f" | {cluster} + {period}"):
            own, count = named(formula + effects, data, cluster)
            found += [f"{term} ({number:.1f})" for term, number in own.items()]
            terms += count
        labels = data[cluster].unique()
        for least, most in ((1, 3), (6, max(len(labels) // 2, 6))):
            fired = 0
            for _ in range(samples):
                treated = rng.choice(labels, rng.integers(least, most + 1), replace=False)
                made_up = data[cluster].isin(treated) & (data[period] > data[period].median())
                model = f"{formula} + made_up{effects}"
                fired += "made_up" in named(model, data.assign(made_up=1 * made_up), cluster)[0]
            rates.append(f"{fired} of {samples}")
        print_row(name, terms, ", ".join(found), *rates)


if __name__ == "__main__":
    main()
