"""One estimator in each file or folder. None imports from another."""
