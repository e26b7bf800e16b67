"""Our fits as statsmodels' results, so that it computes what it already can."""
