"""The means of one column or many, and smooth functions of them."""

from .model import FunctionOfMeans, Mean

__all__ = ["FunctionOfMeans", "Mean"]
