"""How bootstrap samples are drawn. Knows no model."""

from .base import Picking, Scheme
from .block import Block
from .multiplier import Multiplier
from .pairs import Pairs, Reshaped
from .processes import Markov, Sieve
from .residual import Parametric, Residual
from .subsample import MOutOfN, Subsample
from .wild import Wild

BY_NAME: dict[str, type[Scheme]] = {
    scheme.name: scheme
    for scheme in (
        Pairs,
        Residual,
        Parametric,
        Wild,
        Reshaped,
        Multiplier,
        Subsample,
        MOutOfN,
        Block,
        Sieve,
        Markov,
    )
}

__all__ = [
    "BY_NAME",
    "Block",
    "MOutOfN",
    "Markov",
    "Multiplier",
    "Pairs",
    "Parametric",
    "Picking",
    "Reshaped",
    "Residual",
    "Scheme",
    "Sieve",
    "Subsample",
    "Wild",
]
