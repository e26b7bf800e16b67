"""Warnings from a fit's design, scores and dependence. They know no model."""
