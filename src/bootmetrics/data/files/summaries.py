"""Find rows that summarise other rows: totals, subtotals, averages and counts.

A label alone seldom decides, since Total is a firm and Average a rating. The numbers must agree,
and the less a row's label says, the less likely it must be that they agree by chance.
"""

import math
import re
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .cells import loose_numbers

_WORDS = {
    "sum": r"(grand |sub-? ?|sous-|sotto)?tota(l|ls|le|li|les|ux|al|lt)|sum|summ[ae]|som|somm[ae]"
    r"|suma|soma|(zwischen|gesamt)summe|(ins)?gesamt|zusammen|(gesamt|teil)?ergebnis|i alt|razem"
    r"|ogółem|celkem|yhteensä|összesen|toplam|итого|всего|σύνολο|المجموع|[合总總小][计計]|합계|소계",
    "mean": r"averages?|avg|means?|mittel(wert)?|durchschnitt|moyenne|promedio|m[eé]dia"
    r"|gemiddelde?|medel(värde)?|średnia|průměr|ortalama|среднее|平均[值値]?|평균",
    "median": r"m[eé]dian[ae]?|медиана|中位数",
    "count": r"count|n|obs|observations|anzahl|nombre|recuento|conteggio|contagem|aantal",
    "min": r"m[ií]n(imum|imo)?",
    "max": r"m[aá]x(imum|imo)?",
    "std": r"sd|st(d|andard)?\.? ?(dev(iation)?)|std|standardabweichung|[eé]cart.type",
    "var": r"variance|varianz|varianza",
    "all": r"all|overall|world|ensemble|alle|tous|todos",
}
_LABEL = re.compile(
    r"(?i)(?<!\w)(?:" + "|".join(f"(?P<{k}>{words})" for k, words in _WORDS.items()) + r")(?!\w)"
)
_FIRMS = re.compile(r"(?i)firm|compan|name|nom|brand|empresa|entreprise|unternehmen|soci[eé]t|corp")
_STATISTICS = {"sum": ("sum", "mean"), "all": ("sum", "mean"), "blank": ("sum", "mean", "count")}
# The largest chance of a coincidence at which a row is a summary.
_HINTED = 0.05  # its label says so, or it alone has none
_UNHINTED = 1e-4  # it looks like any other row
_ENDS = 10  # rows at each end that may summarise the whole table
_REPORT_ROWS, _GROUP_ROWS = 2_000, 60  # the longest table and group searched for plain subtotals
_CENTRAL = 0.5  # standard deviations from the mean, within which a weighted mean is expected
# A labelled statistic may be shown with fewer decimals than the data, if its last is below this.
_SHOWN_TO = {"mean": 0.1, "sum": 0}  # and otherwise 1
_QUARTILES = ["25%", "50%", "75%"]  # as pandas' describe() labels them
_COLUMNS = 30  # enough to tell by


def summary_rows(frame: pd.DataFrame, lines: Any) -> tuple[Any, Any]:
    """Masks of the rows that are summaries, and of those that only their label or numbers suggest.

    ``lines`` shows where empty rows stood.
    """
    table = _Table(frame, np.asarray(lines))
    found, doubtful = np.zeros((2, len(frame)), dtype=bool)
    with np.errstate(all="ignore"):
        if len(frame) > 2 and table.x.shape[1]:
            for search in (_labelled_subtotals, _plain_subtotals, _overall):
                found[list(search(table, found))] = True
        for row in np.flatnonzero(found & (table.kind == "sum"))[-1:]:
            if found.sum() == 1 and len(frame) - row <= min(row, _ENDS):
                doubtful[row + 1 :] = table.valued[row + 1 :] & table.summarises(row, np.s_[:row])
        for row, is_certain in list(_by_label(table, found)):
            (found if is_certain else doubtful)[row] = True
    certain = found & table.hinted & (not found.all())
    return certain, (found | doubtful) & ~certain


class _Table:
    """The numbers, and what each row's label hints at."""

    def __init__(self, frame: pd.DataFrame, lines: Any) -> None:
        self.frame, size = frame, len(frame)
        self.kind = np.full(size, "", dtype=object)
        self.label_column = np.full(size, -1)  # where the cell is the word and no more
        columns: list[Any] = []
        for j, (_, column) in enumerate(frame.iloc[:, : 10 * _COLUMNS].items()):
            if len(columns) == _COLUMNS:
                break
            if (numbers := loose_numbers(column)) is not None:
                columns.append(np.where(np.abs(numbers) < 1e100, numbers, np.nan))
            if column.dtype.kind == "O":
                self._read_labels(j, column)
        self.x = np.array(columns).reshape(len(columns), size).T
        self.valued = ~np.isnan(self.x).all(axis=1)
        self.labelled = self.kind != ""
        blank = frame.iloc[:, 0].isna().to_numpy(copy=True)
        for _, column in frame.iloc[:, 1:].select_dtypes(exclude="number").iloc[:, :1].items():
            blank |= column.isna().to_numpy() & (column.isna().mean() < 0.5)
        if len(gaps := np.flatnonzero(np.diff(lines) > 1)) == 1 and size - gaps[0] <= 4:
            blank[gaps[0] + 1 :] = True  # closing rows that stand apart
        self.kind[blank & ~self.labelled & self.valued] = "blank"
        self.hinted = self.kind != ""

    @cached_property
    def moments(self) -> tuple[Any, Any, Any]:
        opening = pd.DataFrame(self.x[:_REPORT_ROWS])
        return np.nansum(self.x, axis=0), (~np.isnan(self.x)).sum(axis=0), opening.std().to_numpy()

    def _read_labels(self, j: int, column: pd.Series) -> None:
        codes, cells = pd.factorize(column)
        cells = np.asarray(cells, dtype=object)
        if len(cells) > _REPORT_ROWS:  # identifiers, of which only the ends are worth the time
            places = np.r_[:_REPORT_ROWS, len(cells) - _ENDS : len(cells)]
        else:
            places = np.arange(len(cells))
        kinds, exact = np.full(len(cells) + 1, "", dtype=object), np.zeros(len(cells) + 1, bool)
        for place in places:
            if isinstance(cell := cells[place], str) and (word := _LABEL.search(cell[:60])):
                rest = re.sub(r"\(.*\)|[\W_]", "", cell.replace(word[0], "", 1))
                if not rest or word.lastgroup in ("sum", "mean", "all"):
                    kinds[place], exact[place] = word.lastgroup, not rest
        if list(cells[-5:]) == ["min", *_QUARTILES, "max"]:
            kinds[-5:-2], exact[-5:-2] = "median", True
        new = (kinds[codes] != "") & (self.kind == "")
        if new.mean() < 0.7:
            self.kind[new] = kinds[codes][new]
            self.label_column[new & exact[codes]] = j

    def summarises(self, row: Any, others: Any, tries: int = 1, amid: bool = False) -> bool:
        kind, block = self.kind[row], self.x[others]
        if not len(block) or (len(block) < 3 and not self.labelled[row] and not kind):
            return False
        for statistic in _STATISTICS.get(kind or "all", (kind,)):
            share, chance = _agreement(self.x[row], block, statistic, self.labelled[row])
            if self.labelled[row]:
                holds = chance * tries < _HINTED / 5 and statistic in ("sum", "mean")
                if not amid or statistic == "sum":  # an Average rating is often the mean
                    holds |= share == 1 and (
                        statistic not in ("min", "max") or chance < 2 * _HINTED
                    )
            else:
                holds = share >= (0.5 if statistic == "sum" else 1)
                holds &= chance * tries < (_HINTED if kind and share == 1 else _UNHINTED)
            if holds:
                return True
        return False


def _unit(values: Any) -> float:
    """The largest step of which all are multiples: 0.01 for cents, and 500 for round sums."""
    for decimals in range(10):
        scaled = values * 10.0**decimals
        if np.abs(scaled).max() < 1e15 and np.abs(scaled - scaled.round()).max() < 1e-4:
            return float(np.gcd.reduce(scaled.round().astype(np.int64)) or 1) / 10**decimals
    return float(np.abs(values).max()) * 1e-9


def _last_digit(value: float) -> float:
    return next((10.0**-d for d in range(12) if round(value, d) == value), 0.0)


def _agreement(row: Any, block: Any, statistic: str, rounded: bool) -> tuple[float, float]:
    """The share of the row's numbers that are the block's statistic, and the chance of as much.

    If ``rounded``, a sum may be of values that were rounded after it was taken.
    """
    chances, compared = [], 0
    for value, column in zip(row.tolist(), block.T, strict=True):
        if math.isnan(value) or not len(column := column[~np.isnan(column)]):
            continue
        compared += 1
        size, low, high = len(column), column.min(), column.max()
        unit = _unit(np.append(column[:100], value))
        if statistic == "count":
            target = size
        elif statistic in ("std", "var"):
            target = min(
                (getattr(column, statistic)(ddof=d) for d in range(2)[:size]),
                key=lambda s: abs(s - value),
            )
        else:
            target = getattr(np, statistic)(column)
        error, slack = abs(value - target), 1e-9 * abs(value)
        if statistic in ("mean", "median", "std", "var"):
            slack += min(_last_digit(value), unit) * (1 if rounded else 0.5001)
        elif statistic == "sum" and (rounded or unit < 1):
            slack += min(min(unit, 1) * math.sqrt(size) / 1.4, 0.01 * abs(value))
        if rounded and _last_digit(value) < _SHOWN_TO.get(statistic, 1):
            slack = max(slack, 0.5001 * _last_digit(value))
        if not error <= slack:
            continue
        width = max(unit, 2 * error)
        if statistic == "count":
            chances.append(1 / size)
        elif statistic == "sum":
            chance = width / max(abs(value), width) / (1 if low <= value <= high else size)
            chances.append(chance if np.count_nonzero(column) > 1 else 1.0)
        else:
            quartiles = np.quantile(column[:1000], [0.25, 0.75])
            chances.append(width / max(2 * (quartiles[1] - quartiles[0]), width))
    if not chances:
        return 0.0, 1.0
    return len(chances) / compared, math.prod(chances) * math.comb(compared, len(chances))


def _labelled_subtotals(table: _Table, found: Any) -> Iterable[int]:
    """Rows with one kind of hint, if most summarise the rows up to the next hint."""
    subtotals: list[int] = []
    for kind in set(table.kind) - {""}:
        rows = np.flatnonzero((table.kind == kind) & table.valued)
        plain = ~(table.hinted if kind == "blank" else table.labelled) & table.valued
        edges = np.flatnonzero(np.diff(np.r_[False, plain | ~table.valued, False]))
        starts, ends = edges[::2], edges[1::2]
        if len(rows) < 2 or plain.sum() < 2:
            continue
        above, below = np.searchsorted(ends, rows, "right") - 1, np.searchsorted(starts, rows)
        for groups in (above, below):
            agreeing: list[int] = []
            for tried, (row, group) in enumerate(zip(rows, groups, strict=True)):
                if tried > _ENDS + 2 * len(agreeing):
                    break
                if 0 <= group < len(starts) and table.summarises(
                    row, slice(starts[group], ends[group])
                ):
                    agreeing.append(int(row))
            if len(agreeing) >= max(2, 0.6 * len(rows)):
                subtotals += agreeing
        if kind == "sum":  # as for men, women and their total, in any order
            together = np.nansum(table.x[rows], axis=0)
            if _agreement(together, table.x[plain], "sum", False)[1] < _UNHINTED:
                subtotals += list(rows)
    return subtotals


def _plain_subtotals(table: _Table, found: Any) -> Iterable[int]:
    """Rows, such as a region's among its towns, that add up a run of neighbours.

    Unless they are labelled, their runs must make up most of the table.
    """
    rows = np.flatnonzero(~found)
    if len(rows) > _REPORT_ROWS:
        return []
    x = np.nan_to_num(table.x[rows])
    sums = np.vstack([np.zeros(x.shape[1]), x.cumsum(axis=0)])
    needed = np.maximum((x != 0).sum(axis=1) / 2, 1)
    needed[np.isin(x, range(10)).all(axis=1)] = np.inf  # digits agree by chance
    subtotals, covered = [], np.zeros(len(rows), dtype=bool)
    for size in range(2, min(_GROUP_ROWS, len(rows) - 1)):
        runs = sums[size:] - sums[:-size]  # runs[j] adds up the rows from j on
        for shift, own, run in ((-size, np.s_[size:], runs[:-1]), (1, np.s_[:-size], runs[1:])):
            equal = (np.abs(x[own] - run) < 1e-8 * np.abs(x[own])).sum(axis=1) >= needed[own]
            places = np.arange(len(rows))[own][equal]
            for j in places[np.argsort(-np.abs(x[places]).sum(axis=1))[:_GROUP_ROWS]]:
                share, chance = _agreement(x[j], x[j + shift : j + shift + size], "sum", False)
                limit = _HINTED / 5 if table.labelled[rows[j]] and share == 1 else _UNHINTED
                if chance * len(rows) < limit:
                    subtotals.append(rows[j])
                    covered[j] = covered[j + shift : j + shift + size] = True
    return [row for row in subtotals if table.labelled[row] or covered.mean() > 0.5]


def _overall(table: _Table, found: Any) -> Iterable[int]:
    """Rows that summarise all the others: near an end, or labelled, or the largest."""
    rest = np.flatnonzero(~found & table.valued)
    if len(rest) < 3:
        return []
    hinted = rest[table.hinted[rest]]
    near = np.intersect1d(hinted, np.r_[rest[:_ENDS], rest[-_ENDS:]])
    largest = np.bincount(rest[np.nan_to_num(np.abs(table.x[rest])).argmax(axis=0)]).argmax()
    summaries = []
    for row in {*(hinted if len(hinted) <= _ENDS else near), rest[0], *rest[-2:], largest}:
        if len(rest) > _REPORT_ROWS and not table.hinted[row] and not _stands_out(table, row):
            continue
        at_end = row in (rest[0], *rest[-2:])
        amid = not (table.hinted[rest[rest > row]].all() or table.hinted[rest[rest < row]].all())
        omitted: list[Any] = [[], rest[-2:]] if row in rest[-2:] else [[]]
        if len(near):
            omitted += [near, hinted[table.labelled[hinted]]]
        for rows in {frozenset([row, *rows]) for rows in omitted}:
            others = ~found
            others[list(rows)] = False
            tries = 1 if at_end or table.labelled[row] else _ENDS
            repeated = (
                np.count_nonzero(table.kind[rest] == table.kind[row]) > 2 - table.labelled[row]
            )
            if table.kind[row] not in ("", "sum") and repeated:
                continue  # a category, or a column with gaps
            if others.sum() > 1 and table.summarises(row, others, tries, amid):
                summaries.append(int(row))
    return summaries


def _stands_out(table: _Table, row: Any) -> bool:
    """A quick screen in a long table: a sum is much of its column, and a mean near its middle."""
    size, (sums, counts, spreads) = np.abs(table.x[row]), table.moments
    off_centre = np.abs(table.x[row] - sums / counts) > _CENTRAL * spreads
    return bool((size > np.abs(sums) / 4).any() or not off_centre.any())


def _by_label(table: _Table, found: Any) -> Iterable[tuple[int, bool]]:
    """Rows named as summaries, which may be weighted or cover more, and if they surely are."""
    start = size = len(found)
    while start > 1 and (found[start - 1] or table.label_column[start - 1] >= 0):
        start -= 1
    plain = ~found & ~table.labelled
    named = np.flatnonzero(~found & (table.label_column >= 0))
    for row in named[:_ENDS].tolist() + named[_ENDS:][-_ENDS:].tolist():
        column, kind = table.frame.iloc[:, table.label_column[row]], table.kind[row]
        others = column[plain].dropna().iloc[:100]
        if not len(others) or (column == column.iloc[row]).sum() > 1:
            continue
        x, block = table.x[row], pd.DataFrame(table.x[plain])
        exceeds = (x >= 0.99 * block.abs().sum()) & (x > block.max()) & (block.min() >= 0)
        central = (x - block.mean()).abs() <= _CENTRAL * block.std()
        closes, may_be_firm = row >= max(start, size - _ENDS), _FIRMS.search(str(column.name))
        if kind == "all":
            if closes and len(others) > 4 and others.is_unique and not found.any():
                yield row, False
        elif len(others) > 1 and all(str(cell)[:1].isdigit() for cell in others):
            if closes or (row == 0 and kind in ("sum", "mean")):
                yield row, True  # among years or dates
        elif may_be_firm and str(column.iloc[row]).lower() == "total":
            if exceeds.any() and len(others) > 2:
                yield row, False
        elif closes and (found[start:row].any() or (found[start:].any() and kind != "sum")):
            yield row, True
        elif closes and kind == "sum":
            yield row, bool(exceeds.any() or central[~np.isnan(x)].all())
        elif kind == "sum" and exceeds.any():
            yield row, False
        elif closes and len(others) > 4 and (kind == "mean" or len(str(column.iloc[row])) > 5):
            yield row, False  # a shorter word may be a name, as Max and SD are
