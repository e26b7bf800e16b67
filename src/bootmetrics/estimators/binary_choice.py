"""Logit and probit."""

from ..models.binary import BinaryModel
from ..numerics import families


class Logit(BinaryModel):
    """Binary choice with the chance ``1 / (1 + exp(-exog @ params))``. No constant is added.

    References
    ----------
    Horowitz, "Bootstrap Methods in Econometrics", section 3.2.

    Examples
    --------
    >>> bool(bm.Logit(trips["choice"], trips[["cost", "time"]]).fit().params["cost"] < 0)
    True
    """

    _title = _in_statsmodels = "Logit"

    def _family(self) -> families.Family:
        return families.Logistic()


class Probit(BinaryModel):
    """Binary choice with the chance ``Phi(exog @ params)``. No constant is added.

    Examples
    --------
    >>> bm.Probit(trips["choice"], trips[["cost", "time"]]).fit().params.round().tolist()
    [-2.0, -1.0]
    """

    _title = _in_statsmodels = "Probit"

    def _family(self) -> families.Family:
        return families.Normit()
