"""Batches, seeds, workers and progress. Knows no statistics."""
