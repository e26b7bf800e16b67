"""What every model has."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self, Unpack
from weakref import WeakKeyDictionary

from .._checks import strict_keywords
from .._errors import InputError, counted
from .._portable import Versioned
from .._typing import Floats, Mask
from ..bridge.counterpart import Counterpart
from ..bridge.fit_keywords import with_statsmodels_keywords
from ..bridge.members import OF_DATA, OF_MODEL, RefusedMemberError
from ..data import make_sample
from ..data.make_sample import Needs
from ..data.options import RowOptions
from ..data.sample import Sample

# Reasons that several models share, each with its remedy.
UNWEIGHTED = "it has no weighted form. If they count repeated rows, pass them as freq_weights=."
UNABSORBED = "it cannot clear fixed effects. Add them as dummies, with C()."
INCIDENTAL = (
    "no transformation clears fixed effects from it, and estimating many from a few rows each "
    "biases every slope (incidental parameters). If each level has many rows, add dummies with C()."
)
_NO_OFFSET = "it has no offset. In a linear model, subtract it from the outcome: I(y - z) ~ x."

_BUILT: WeakKeyDictionary["Model", Any] = WeakKeyDictionary()  # statsmodels' model for each of ours


class Model(Versioned):
    """Data and a specification. Fitting never changes it.

    Examples
    --------
    >>> model = bm.ols("invest ~ value", grunfeld)
    >>> model.nobs, model.endog_names, model.exog_names
    (220, 'invest', ['Intercept', 'value'])
    """

    _title: ClassVar[str]
    _sample: Sample
    _param_names: tuple[str, ...] = ()
    _positive: tuple[str, ...] = ()  # the parameters that are variances or scales
    _in_statsmodels: ClassVar[str | None] = None  # the name of the same model there

    def __init_subclass__(cls) -> None:
        if "fit" in vars(cls):
            cls.fit = with_statsmodels_keywords(vars(cls)["fit"])  # type: ignore[attr-defined]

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
    def data(self) -> "ModelData":
        """``param_names`` and a formula's ``frame``, where table packages look for them."""
        return ModelData(self)

    @property
    def nobs(self) -> int:
        """The number of rows in the sample."""
        return len(self._sample.endog)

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

    def _unlike_statsmodels(self) -> str | None:
        """Why statsmodels has no such model, and the remedy."""
        if self._in_statsmodels is None:
            return (
                f"it has no {type(self).__name__} estimator. Its members are passed on for ols, "
                "logit, probit, poisson, glm, arma and quantreg, which is not smoothed."
            )
        if self._sample.absorbed is not None:
            return "it would leave out the absorbed effects. Fit them as dummies, with C()."
        if self._sample.weights is not None and self._counterpart().name != "WLS":
            return (
                f"its {self._in_statsmodels} has no sampling weights. The tests of this fit, and "
                "its bootstrap's marginal_effects and get_prediction, allow for them."
            )
        return None

    def _counterpart(self) -> Counterpart:
        assert self._in_statsmodels is not None
        return Counterpart(self._in_statsmodels)

    def _passed_on(self) -> frozenset[str]:
        kind = None if self._unlike_statsmodels() else self._counterpart().name
        return OF_MODEL.get(kind or "", frozenset())

    def _as_statsmodels(self) -> Any:
        if self not in _BUILT:
            _BUILT[self] = self._counterpart().model(self._sample)
        return _BUILT[self]

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._passed_on()})

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_") or name not in self._passed_on():
                return object.__getattribute__(self, name)
            return getattr(self._as_statsmodels(), name)

    def __repr__(self) -> str:
        rows, terms = len(self._sample.endog), len(self._sample.columns)
        size = f"{counted(rows, 'row')}, {counted(terms, 'term')}"
        return f"<{type(self).__name__} of {self.endog_names}: {size}; call .fit()>"


class ModelData:
    """A model's ``data``. What ``anova_lm`` and its like read comes from statsmodels' model."""

    def __init__(self, model: Model) -> None:
        frame, self._model = model._sample.rows.frame, model
        self.param_names = list(model._param_names or model._sample.names)
        self.frame = None if frame is None else frame.copy(deep=False)

    def __getattr__(self, name: str) -> Any:
        if name not in OF_DATA:
            return object.__getattribute__(self, name)
        if (reason := self._model._unlike_statsmodels()) is not None:
            raise RefusedMemberError(f"statsmodels' {name} would be wrong for this fit: {reason}")
        if not self._model._passed_on():
            return object.__getattribute__(self, name)
        return getattr(self._model._as_statsmodels().data, name)


@strict_keywords
class FormulaModel(Model):
    """A model of an outcome and terms, from arrays or a formula.

    One with arguments of its own overrides both constructors, and hands ``options`` to
    ``_read_arrays`` and ``_read_formula``.
    """

    _needs: ClassVar[Needs] = Needs()
    # For each option that the model does not take, the reason and the remedy.
    _refuses: ClassVar[Mapping[str, str]] = {"weights": UNWEIGHTED, "absorb": UNABSORBED}

    def __init__(self, endog: Any, exog: Any, **options: Unpack[RowOptions]) -> None:
        self._set(self._read_arrays(endog, exog, options))

    @classmethod
    def from_formula(cls, formula: str, data: Any, **options: Unpack[RowOptions]) -> Self:
        """Build the model from a patsy formula; also called in lower case, as ``bm.ols``.

        An option that gives a value for each row takes a column's name, a Series or an array. A
        model refuses, with the reason, any option that it has no theory for.

        Parameters
        ----------
        formula : str
            ``y ~ .`` means every other column, and ``y ~ x | firm + year`` absorbs what follows the
            bar. A formula is Python: never run a stranger's.
        data : data frame or dict
            Holds the columns that the formula and the options name.
        weights : str or array-like, optional
            For OLS as in statsmodels' WLS, and elsewhere sampling weights. A zero drops the row.
        freq_weights : str or array-like, optional
            Whole numbers. The fit and its bootstrap are those of the rows repeated so often.
        absorb : str or list of str, optional
            Columns whose fixed effects are removed without dummies. They replace the intercept.
        offset : str or array-like, optional
            Added to the index of a logit, probit, Poisson, GLM or tobit, with a coefficient of one.
        subset : array-like, optional
            True or False for each row, or row labels. The model sees ``data.loc[subset]``.
        missing : {"drop", "raise", "none"}, optional
            By default a row with a missing value is dropped. The other two make it an error.

        Returns
        -------
        Model
            An instance of this class, ready for ``fit``.

        Examples
        --------
        >>> late = grunfeld["year"] > 1944
        >>> bm.ols("invest ~ value | firm", grunfeld, weights="capital", subset=late).fit().nobs
        110
        """
        return cls.__new__(cls)._set(cls._read_formula(formula, data, options))

    @property
    def formula(self) -> str | None:
        """The formula that the terms came from; None for arrays."""
        return self._sample.formula

    def _set(self, sample: Sample) -> Self:
        """Take the sample. A model may first check it."""
        self._sample = sample
        return self

    @classmethod
    def _refusal(cls, option: str) -> str | None:
        reason = _NO_OFFSET if option == "offset" and not cls._needs.offset else None
        reason = cls._refuses.get(option, reason)
        return reason and f"{cls.__name__} does not take {option}=: {reason}"

    @classmethod
    def _check(cls, options: Mapping[str, Any]) -> None:
        for option, value in options.items():
            if value is not None and (refusal := cls._refusal(option)):
                raise InputError(refusal)

    @classmethod
    def _read_arrays(
        cls,
        endog: Any,
        exog: Any,
        options: RowOptions,
        *,
        exposure: Any = None,
        within: Mask | None = None,
    ) -> Sample:
        """``within`` marks the given rows that the sample may use."""
        cls._check(options)
        return make_sample.from_arrays(
            endog, exog, options, cls._needs, exposure=exposure, within=within
        )

    @classmethod
    def _read_formula(
        cls,
        formula: str,
        data: Any,
        options: RowOptions,
        *,
        exposure: Any = None,
        within: Mask | None = None,
    ) -> Sample:
        cls._check(options)
        no_bar = cls._refusal("absorb")
        return make_sample.from_formula(
            formula, data, options, cls._needs, no_bar=no_bar, exposure=exposure, within=within
        )


def _read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view
