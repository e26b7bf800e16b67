"""How bootstrap samples are drawn. Knows no model."""

from .base import Scheme
from .pairs import Pairs, Reshaped
from .residual import Parametric, Residual
from .wild import Wild

BY_NAME: dict[str, type[Scheme]] = {
    scheme.name: scheme for scheme in (Pairs, Residual, Parametric, Wild, Reshaped)
}

__all__ = ["BY_NAME", "Pairs", "Parametric", "Reshaped", "Residual", "Scheme", "Wild"]
