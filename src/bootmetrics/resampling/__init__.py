"""Refits of a batch of bootstrap samples, and the choice among schemes."""
