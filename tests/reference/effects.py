"""Writes effects.csv with marginaleffects and polars 1. In tests/: python -m reference.effects"""

import numpy as np  # noqa: F401 (the formulas use it)
import pandas as pd
import statsmodels.formula.api as smf

if __name__ == "__main__":
    import marginaleffects as me
    from models.test_estimands import DATA, FORMULAS

    DATA, tables = DATA.astype({"kind": "category"}), []
    for name, formula in FORMULAS.items():
        fit = getattr(smf, name)(formula, DATA).fit(disp=0)
        calls = {
            "average": {},
            "by": {"by": "kind"},
            "at": {"newdata": DATA.assign(z=0.5)},
        }
        for call, options in calls.items():
            slopes = me.avg_slopes(fit, variables="x", eps=1e-3, **options).to_pandas()
            tables.append(slopes.sort_values("kind") if call == "by" else slopes)
            tables[-1] = tables[-1].assign(model=name, call=call)
        contrasts = me.avg_comparisons(fit, variables="kind").to_pandas().sort_values("contrast")
        tables.append(contrasts.assign(model=name, call="kind"))
        tables.append(
            me.predictions(fit, newdata=DATA[:3]).to_pandas().assign(model=name, call="rows")
        )
    columns = ["model", "call", "estimate", "std_error"]
    pd.concat(tables)[columns].to_csv("reference/effects.csv", index=False, float_format="%.8g")
