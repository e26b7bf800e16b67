"""Dates as people write them: their order, their gaps, and the dates that come next."""

import io

import numpy as np
import pandas as pd
import pytest
from pandas.tseries.holiday import USFederalHolidayCalendar
from support import same

import bootmetrics as bm

N = 72
DATA = pd.DataFrame(np.random.default_rng(0).normal(size=(N, 2)), columns=["y", "x"])
MONTHS = pd.date_range("1997-01-01", periods=N, freq="MS")
DAYS = pd.date_range("1999-12-01", periods=N)
HOURS = pd.date_range("2021-01-04", periods=2000, freq="h")
QUARTERS = pd.period_range("1990Q1", periods=N, freq="Q")
YEARS = np.arange(1950, 1950 + N)
MONTH, DAY = pd.Period("2003-01"), pd.Timestamp("2000-02-11")
FIRST, QUARTER = MONTH.start_time, pd.Period("2008Q1")
GERMAN = ["Jan", "Feb", "Mär", "Apr", "Mai", "Jun", "Jul", "Aug", "Sep", "Okt", "Nov", "Dez"]


def spelt(times, following, *forms):
    return {form: ({"date": times.strftime(form)}, following) for form in forms}


SPELLINGS = {
    **spelt(MONTHS, FIRST, "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%y", "%B %d, %Y"),
    **spelt(MONTHS, MONTH, "%b-%y", "%B %Y", "%YM%m", "%Ym%m", "%m/%Y", "%Y %b", "%Y:%m"),
    **spelt(DAYS, DAY, "%m/%d/%y", "%d-%m-%Y", "%d%b%Y", "%d-%b-%y", "%Y/%m/%d", "%a, %d %b %Y"),
    **spelt(QUARTERS, QUARTER, "%Yq%q", "Q%q %Y", "%Y-Q%q", "%qQ%y", "%Y:%q"),
    **spelt(MONTHS, 200301, "%Y%m"),
    **spelt(DAYS, 20000211, "%Y%m%d"),
    **spelt(QUARTERS, 20081, "%Y%q"),
    "yymmdd": ({"date": DAYS.strftime("%y%m%d").astype(int)}, 20000211),
    "yymm": ({"date": MONTHS.strftime("%y%m").astype(int)}, 200301),
    "yyyymmddhh": ({"date": HOURS[:N].strftime("%Y%m%d%H")}, HOURS[N]),
    "yyyymmddhhmm": ({"time": HOURS[:N].strftime("%Y%m%d%H%M")}, HOURS[N]),
    "yyyymmddhhmmss": ({"time": HOURS[:N].strftime("%Y%m%d%H%M%S")}, HOURS[N]),
    **spelt(MONTHS, MONTH, "%m.%Y", "%m%Y"),
    **spelt(DAYS, DAY, "%m%d%Y", "%d%m%Y"),
    "World Bank": ({"Time": [f"{y} [YR{y}]" for y in YEARS]}, 2022),
    "provisional": ({"year": [*YEARS[:-1], "2021 (p)"]}, 2022),
    "spans of months": (
        {"quarter": [f"{q.start_time:%b}-{q.end_time:%b %Y}" for q in QUARTERS]},
        pd.Period("2008-03"),
    ),
    "fiscal years": ({"year": [f"{y}-{(y + 1) % 100:02}" for y in YEARS]}, "2022-23"),
    "German": ({"Monat": [f"{GERMAN[m.month - 1]} {m.year}" for m in MONTHS]}, MONTH),
    "years": ({"year": YEARS}, 2022),
    "decimal years": ({"time": (1997 + np.arange(N) / 12).round(3)}, 2003),
    "year and month": ({"Year": MONTHS.year, "Month": MONTHS.month}, MONTH),
    "year and month's name": ({"year": MONTHS.year, "month": MONTHS.strftime("%b")}, MONTH),
    "year and quarter": ({"year": QUARTERS.year, "qtr": QUARTERS.quarter}, QUARTER),
    "year, month and day": ({"year": DAYS.year, "month": DAYS.month, "day": DAYS.day}, DAY),
}


def arma(data):
    return bm.arma("y ~ 1", data, order=(0, 0)).fit()


def hac(data):
    return bm.ols("y ~ x", data).fit(cov_type="HAC")


@pytest.mark.parametrize("in_index", [False, True])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_is_checked_and_carried_on(spelling, in_index):
    columns, following = SPELLINGS[spelling]
    data = pd.read_csv(io.StringIO(DATA.assign(**columns).to_csv(index=False)))

    def placed(rows):
        return rows.set_index(list(columns)) if in_index else rows.reset_index(drop=True)

    assert arma(placed(data)).forecast().index[0] == following
    with pytest.raises(bm.InputError, match="out of order"):
        bm.arma("y ~ 1", placed(data[::-1]))
    with pytest.raises(bm.InputError, match="gap between"):
        bm.arma("y ~ 1", placed(data.drop(40)))


@pytest.mark.parametrize(
    "fit",
    [
        hac,
        lambda d: bm.ols("y ~ x", d).fit().bootstrap("sieve", reps=9),
        lambda d: bm.Mean(d.set_index("date")["y"]).fit(cov_type="HAC"),
        lambda d: bm.Statistic(lambda d: d["y"].mean(), d).fit(cov_type="HAC"),
        lambda d: bm.GMM(lambda p, d: d[["y", "x"]] - p[0], d, [0]).fit(cov_type="HAC"),
    ],
)
def test_every_model_of_a_series_checks_its_dates(fit):
    with pytest.raises(bm.InputError, match="Nov-02 follows Dec-02"):
        fit(DATA.assign(date=MONTHS.strftime("%b-%y")[::-1]))


def test_other_uses_of_the_order_warn():
    backward = DATA.assign(date=MONTHS.strftime("%b-%y")[::-1])
    with pytest.warns(bm.BootstrapWarning, match=r"time in 'x.shift\(1\)'.*out of order"):
        bm.ols("y ~ x.shift(1)", backward)
    with pytest.warns(bm.BootstrapWarning, match="time in contiguous subsamples"):
        bm.ols("y ~ x", backward).fit().bootstrap(bm.Subsample(size=12, contiguous=True))
    panel = DATA.assign(firm=np.arange(N) // 12, year=2000 + np.arange(N) % 12)
    assert bm.ols("y ~ x.groupby(firm).shift(1)", panel).fit().nobs == N - 6


@pytest.mark.parametrize(
    "columns",
    [
        {"year": 2000 + np.arange(N) % 12},
        {"Unnamed: 0": YEARS[::-1]},
        {"year_built": np.random.default_rng(1).permutation(YEARS)},
        {"t": np.arange(N)[::-1]},
        {"mdate": np.delete(np.arange(600, 601 + N), 9)},
    ],
)
def test_numbers_that_may_be_times_warn(columns):
    with pytest.warns(bm.BootstrapWarning, match="not one series"):
        assert "not one series" in str(arma(DATA.assign(**columns)).summary())


@pytest.mark.parametrize(
    "columns",
    [
        {"price": np.random.default_rng(1).integers(1900, 2020, N)},
        {"stock": np.arange(2050, 2050 - N, -1)},
        {"sales": np.random.default_rng(1).integers(199001, 202012, N)},
        {"year_built": np.random.default_rng(1).choice(YEARS, N)},
        {"time": np.random.default_rng(1).exponential(size=N)},
        {"month": MONTHS.month, "day": DAYS.day_name()},
        {"year": MONTHS.year},
        {"year": (MONTHS + pd.DateOffset(months=6)).year, "month": MONTHS.month},
        {"date": MONTHS, "revised": MONTHS[::-1]},
        {"date": (pd.bdate_range("2020", periods=N) - pd.Timestamp("1899-12-30")).days},
    ],
)
def test_other_columns_are_no_obstacle(columns):
    same(hac(DATA.assign(**columns)).bse, hac(DATA).bse)


def test_an_index_of_numbered_weekdays_has_no_gaps():
    numbers = (pd.bdate_range("2020", periods=N) - pd.Timestamp("1960")).days.rename("date")
    same(hac(DATA.set_axis(numbers)).bse, hac(DATA).bse)


def test_row_numbers_still_count_beside_a_coarse_date():
    data = DATA.assign(year=MONTHS.year).set_axis(DATA.index + 1)
    assert arma(data).forecast().index[0] == N + 1
    with pytest.raises(bm.InputError, match="gap between 39 and 41"):
        hac(data.drop(40))


TRADING = pd.offsets.CustomBusinessDay(calendar=USFederalHolidayCalendar())
CALENDARS = {
    "1st and 15th": pd.date_range("2020", periods=90, freq="SMS"),
    "15th and last": pd.date_range("2020", periods=90, freq="SME"),
    "mid-month": pd.date_range("2020", periods=90, freq="MS") + pd.Timedelta(days=14),
    "last working day": pd.date_range("2020", periods=90, freq="BME"),
    "quarters' ends": pd.date_range("2000", periods=90, freq="QE"),
    "fortnights": pd.date_range("2020", periods=90, freq="2W-FRI"),
    "holidays": pd.date_range("2021-01-04", "2023-01-10", freq=TRADING),
    "summer time": pd.date_range("2021-01-03", periods=90, tz="Europe/London"),
    "opening hours": HOURS[(HOURS.day_of_week < 5) & (HOURS.hour >= 9) & (HOURS.hour < 16)],
}


@pytest.mark.parametrize("name", CALENDARS)
def test_forecasts_fall_on_the_calendars_next_dates(name):
    dates = list(CALENDARS[name])
    y = np.random.default_rng(0).normal(size=len(dates) - 15)
    assert list(arma(pd.DataFrame({"y": y}, dates[:-15])).forecast(15).index) == dates[-15:]


def test_an_exchanges_closure_warns_and_a_missing_month_is_refused():
    days = pd.date_range("2001-01-02", "2001-12-31", freq=TRADING)
    data = pd.DataFrame({"y": np.random.default_rng(0).normal(size=len(days))}, days)
    with pytest.warns(bm.BootstrapWarning, match="2001-09-10 and 2001-09-17.*holiday"):
        arma(data.drop(data["2001-09-11":"2001-09-14"].index))
    with pytest.raises(bm.InputError, match="gap between 2001-07-31 and 2001-09-04"):
        arma(data[days.month != 8])


@pytest.mark.parametrize("dates", [{"date": MONTHS.strftime("%YMM%m")}, {"Years": YEARS}])
def test_years_show_the_order_where_dates_are_not_certain(dates):
    data = DATA.assign(**dates)
    same(hac(data).bse, hac(DATA).bse)
    with pytest.warns(bm.BootstrapWarning, match="out of order"):
        hac(data[::-1].reset_index(drop=True))


def test_a_count_of_days_is_not_a_month_and_year():
    assert arma(DATA.assign(date=12000 + np.arange(N))).forecast().index[0] == N
