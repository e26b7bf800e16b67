"""The estimators: each has a fit, a batched refit and a menu of valid schemes."""
