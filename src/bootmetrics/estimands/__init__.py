"""Predictions and marginal effects, from a model's mean."""
