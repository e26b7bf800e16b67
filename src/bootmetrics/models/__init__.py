"""What estimators share: the base classes of models and of their results."""
