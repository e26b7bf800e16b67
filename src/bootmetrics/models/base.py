"""What every model has."""

from types import SimpleNamespace
from typing import ClassVar, Self

from .._errors import counted
from .._portable import Versioned
from .._typing import Floats
from ..data.sample import Sample


class Model(Versioned):
    """Data and a specification. Fitting never changes it."""

    _title: ClassVar[str]
    _sample: Sample
    _param_names: tuple[str, ...] = ()
    _positive: tuple[str, ...] = ()  # the parameters that are variances or scales

    @classmethod
    def _of(cls, sample: Sample) -> Self:
        model = cls.__new__(cls)
        model._sample = sample
        return model

    def _with(self, sample: Sample) -> Self:
        model = self._of(sample)
        vars(model).update(vars(self), _sample=sample)
        return model

    def _estimating(self, names: tuple[str, ...]) -> Self:
        """The model as results show it, whose ``data`` names their parameters."""
        if names == self._param_names:
            return self
        model = self._with(self._sample)
        model._param_names = names
        return model

    @property
    def data(self) -> SimpleNamespace:
        """``param_names`` and a formula's ``frame``, where table packages look for them."""
        frame = self._sample.rows.frame
        return SimpleNamespace(
            param_names=list(self._param_names or self._sample.names),
            frame=None if frame is None else frame.copy(deep=False),
        )

    @property
    def endog_names(self) -> str:
        """The outcome's name."""
        return self._sample.endog_name

    @property
    def exog_names(self) -> list[str]:
        """The terms' names. On a fit's ``model``, those that were estimated."""
        return list(self._sample.names)

    @property
    def endog(self) -> Floats:
        """The outcome in the complete rows, read-only."""
        return _read_only(self._sample.endog)

    @property
    def exog(self) -> Floats:
        """The design matrix in the complete rows, read-only."""
        return _read_only(self._sample.exog)

    def __repr__(self) -> str:
        rows, terms = len(self._sample.endog), len(self._sample.columns)
        size = f"{counted(rows, 'row')}, {counted(terms, 'term')}"
        return f"<{type(self).__name__} of {self.endog_names}: {size}; call .fit()>"


def _read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view
