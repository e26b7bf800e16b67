"""Writes fepois.csv: pyfixest's Poisson fits with two effects, on the Grunfeld data."""

if __name__ == "__main__":
    import numpy as np
    import pandas as pd
    import pyfixest
    import statsmodels.api as sm

    data = sm.datasets.grunfeld.load().data.assign(logs=lambda d: np.log(d["capital"]))
    data["year"] = data["year"].astype(int)
    cases = {
        "robust": {"vcov": "hetero"},
        "weighted": {"vcov": {"CRV1": "firm"}, "weights": "capital"},
        "exposure": {"vcov": {"CRV1": "firm+year"}, "offset": "logs"},
    }
    exact = {"iwls_tol": 1e-14, "ssc": pyfixest.ssc(G_df="conventional")}
    formula, rows = "invest ~ np.log(value) | firm + year", []
    for case, options in cases.items():
        fit = pyfixest.fepois(formula, data, **options, **exact)
        rows.append((case, fit.coef().item(), fit.se().item()))
    pd.DataFrame(rows, columns=["case", "estimate", "se"]).to_csv("fepois.csv", index=False)
