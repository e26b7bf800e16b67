"""Solved objectives as arrays, which several estimators share."""
