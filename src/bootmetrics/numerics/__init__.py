"""Solvers, covariance estimators and batched algebra. Arrays only."""
