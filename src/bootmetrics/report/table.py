"""A titled table with facts above and notes below, as text, HTML or LaTeX."""

import html
import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

from .._portable import VersionedResult

WIDTH = 100
WARNING = "Warning: "  # opens a note that must stand out
_SHORT_LABEL = 16  # characters; a label this short is kept on one line, beside its numbers

# Styles are inline, since notebook viewers strip style sheets. Their colours suit light and dark.
_RULE = "border-bottom:1px solid #888"
_GROUP = "background:linear-gradient(#888,#888) bottom/92% 1px no-repeat"  # a rule with gaps
_FACT = "text-align:left;vertical-align:top;padding-top:0;padding-bottom:0"
_ALERT = "border-left:3px solid #e69f00;background:rgba(230,159,0,0.12);padding:0.3em 0.6em"

_LATEX = {
    **{symbol: "\\" + symbol for symbol in "&%$#_{}"},
    **{symbol: f"{{{symbol}}}" for symbol in "[]*"},  # a row's \\ would take these as options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\u2212": "$-$",
    "\u2264": r"$\le$",
    "\u2265": r"$\ge$",
    "\u2260": r"$\ne$",
}
_LIKE_LATIN = {  # capitals that LaTeX has no name for
    **{name: name[0].upper() for name in ("alpha", "beta", "epsilon", "zeta", "iota", "kappa")},
    "mu": "M",
    "nu": "N",
    "omicron": "O",
    "tau": "T",
    "eta": "H",
    "rho": "P",
    "chi": "X",
}


@dataclass(frozen=True)
class Column:
    heading: str
    cells: tuple[str, ...]
    group: str = ""


@dataclass(frozen=True, repr=False)
class Summary(VersionedResult):
    """What ``summary()`` returns. It prints as text and shows as HTML in a notebook.

    Examples
    --------
    >>> summary = bm.ols("invest ~ value", grunfeld).fit().summary()
    >>> summary.as_latex().startswith("\\\\begin")
    True
    """

    _title: str
    _facts: tuple[tuple[str, str], ...]
    _labels: tuple[str, ...]
    _columns: tuple[Column, ...]
    _notes: tuple[str, ...]
    _theirs: Callable[[], Any] | None = field(default=None, compare=False)  # statsmodels' summary

    def __repr__(self) -> str:
        return self.as_text()

    def _extended(self, facts: Iterable[tuple[str, str]], notes: Iterable[str]) -> "Summary":
        return replace(self, _facts=(*self._facts, *facts), _notes=(*self._notes, *notes))

    def _repr_html_(self) -> str:
        return self.as_html()

    @property
    def tables(self) -> list[Any]:
        """The facts and then the estimates, as statsmodels' ``SimpleTable`` objects.

        For a fit that statsmodels has too, they are those of its own summary.
        """
        from statsmodels.iolib.table import SimpleTable

        if self._theirs is not None:
            return self._theirs().tables
        facts = [[f"{name}:", value] for name, value in self._facts] or [["", ""]]
        headers = [f"{column.group} {column.heading}".strip() for column in self._columns]
        cells = zip(*(column.cells for column in self._columns), strict=True)
        body = SimpleTable([list(row) for row in cells], headers, list(self._labels))
        return [SimpleTable(facts, title=self._title), body]

    def as_csv(self) -> str:
        """The ``tables`` as comma-separated text. ``to_frame`` and ``params`` have every digit.

        Returns
        -------
        str
            The facts, and then the estimates as rounded for print.

        Examples
        --------
        >>> "value" in bm.iv("invest ~ [value ~ capital]", grunfeld).fit().summary().as_csv()
        True
        """
        return "\n".join(table.as_csv() for table in self.tables)

    def as_text(self) -> str:
        """The summary as plain text, which is what ``print`` shows.

        Returns
        -------
        str
            Lines of at most 100 characters.

        Examples
        --------
        >>> bm.ols("invest ~ value", grunfeld).fit().summary().as_text().splitlines()[0]
        'OLS: invest'
        """
        widths = [max(map(len, (c.heading, *c.cells))) for c in self._columns]
        labels = [_one_line(label) for label in self._labels]
        longest = max(map(len, labels))
        gap = 2 if min(longest, _SHORT_LABEL) + sum(widths) + 2 * len(widths) <= WIDTH else 1
        widths = [width + gap for width in widths]
        stub = max(min(longest, WIDTH - sum(widths)), 0)
        total = min(max(stub + sum(widths), 78), WIDTH)
        stub = max(total - sum(widths), 0)

        def line(label: str, cells: list[str]) -> list[str]:
            numbers = "".join(map(str.rjust, cells, widths))
            if len(label) <= stub:
                return [(label.ljust(stub) + numbers).rstrip()]
            return [*_wrapped_list(label, total), (" " * stub + numbers).rstrip()]

        lines = [*textwrap.wrap(_one_line(self._title), total), "=" * total]
        indent = max((len(name) for name, _ in self._facts), default=0) + 3
        for name, value in self._facts:
            lines += _paragraph(f"{name}:".ljust(indent) + _one_line(value), total, indent)
        lines += ["-" * total] * bool(self._facts)
        if any(column.group for column in self._columns):
            spans = [(name, sum(widths[first:stop])) for name, first, stop in self._groups()]
            heads = (
                " " * gap + f" {name} ".center(w - gap, "-") if name else " " * w
                for name, w in spans
            )
            lines.append((" " * stub + "".join(heads)).rstrip())
        lines += line("", [column.heading for column in self._columns])
        for row, label in enumerate(labels):
            lines += line(label, [column.cells[row] for column in self._columns])
        lines.append("=" * total)
        for note in self._notes:
            lines += _paragraph(_one_line(note), total, 2)
        return "\n".join(lines)

    def as_html(self) -> str:
        """The summary as HTML, which is what a notebook shows.

        Returns
        -------
        str
            A fragment that takes its colours from the page.

        Examples
        --------
        >>> "<table" in bm.ols("invest ~ value", grunfeld).fit().summary().as_html()
        True
        """
        facts = [
            _html_cell("th", name, f"{_FACT};font-weight:normal;opacity:0.75;white-space:nowrap")
            + _html_cell("td", value, _FACT)
            for name, value in self._facts
        ]
        headings = ["", *(_padded(column.heading) for column in self._columns)]
        head = ["".join(_html_cell("th", text, f"text-align:right;{_RULE}") for text in headings)]
        if any(column.group for column in self._columns):
            groups = (
                _html_cell("th", name, f"text-align:center;{_GROUP * bool(name)}", stop - first)
                for name, first, stop in [("", -1, 0), *self._groups()]
            )
            head.insert(0, "".join(groups))
        body = [
            _html_label(label) + _html_numbers([column.cells[row] for column in self._columns])
            for row, label in enumerate(self._labels)
        ]
        table = '<table style="border-collapse:collapse;table-layout:auto;margin:0.6em 0">'
        parts = [
            '<div class="tex2jax_ignore mathjax_ignore">',  # a $ in a name is no formula
            f'<strong style="overflow-wrap:anywhere">{html.escape(self._title)}</strong>',
            f"{table}\n{_html_rows(facts, 'background:none')}</table>" if facts else "",
            f'<div style="overflow-x:auto">{table}',
            f"<thead>{_html_rows(head, 'vertical-align:bottom')}</thead>",
            f'<tbody style="{_RULE}">{_html_rows(body)}</tbody></table></div>',
        ]
        return "\n".join([*parts, *map(_html_note, self._notes), "</div>"])

    def as_latex(self) -> str:
        """The summary as LaTeX.

        Returns
        -------
        str
            A ``table`` environment, which needs the booktabs package.

        Examples
        --------
        >>> "toprule" in bm.ols("invest ~ value", grunfeld).fit().summary().as_latex()
        True
        """
        lines = [r"\begin{table}[htbp]", r"\centering\footnotesize\setlength{\tabcolsep}{3.5pt}"]
        lines += [rf"\caption{{{_latex(self._title)}}}"]
        lines += [r"\makebox[\linewidth]{%"]  # a wide table then spills evenly into both margins
        lines += [rf"\begin{{tabular}}{{l{'r' * len(self._columns)}}}", r"\toprule"]
        if any(column.group for column in self._columns):
            groups = self._groups()
            heads = (rf"\multicolumn{{{b - a}}}{{c}}{{{_latex(name)}}}" for name, a, b in groups)
            lines.append(" & ".join(["", *heads]) + r" \\")
            lines += [rf"\cmidrule(lr){{{a + 2}-{b + 1}}}" for name, a, b in groups if name]
        lines += [
            " & ".join(["", *(_latex(c.heading) for c in self._columns)]) + r" \\",
            r"\midrule",
        ]
        for row, label in enumerate(self._labels):
            cells = (_latex_number(column.cells[row]) for column in self._columns)
            lines.append(" & ".join([_latex(label), *cells]) + r" \\")
        facts = " ".join(f"{name}: {value}." for name, value in self._facts)
        lines += [r"\bottomrule", r"\end{tabular}}", r"\par\smallskip\raggedright"]
        lines += [_latex(note) + r"\par" for note in (facts, *self._notes) if note]
        return "\n".join([*lines, r"\end{table}"])

    def _groups(self) -> list[tuple[str, int, int]]:
        """Each run of columns under one heading: its name, first column and end."""
        runs: list[tuple[str, int, int]] = []
        for name, members in groupby(column.group for column in self._columns):
            first = runs[-1][2] if runs else 0
            runs.append((name, first, first + len(list(members))))
        return runs


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def _paragraph(text: str, width: int, indent: int) -> list[str]:
    return textwrap.wrap(text, width, subsequent_indent=" " * indent, break_on_hyphens=False)


def _wrapped_list(text: str, width: int) -> list[str]:
    """Breaks only at commas where it can, so that each restriction of a null stays on one line."""
    parts = (
        part.replace(" ", "\0") if len(part) < width - 4 else part for part in text.split(", ")
    )
    return [line.replace("\0", " ") for line in _paragraph(", ".join(parts), width, 4)]


def _html_cell(tag: str, text: str, style: str, span: int = 1) -> str:
    spanning = f' colspan="{span}"' * (span > 1)
    return f'<{tag}{spanning} style="padding:0.2em 0.5em;{style}">{html.escape(text)}</{tag}>'


def _html_rows(rows: Iterable[str], style: str = "") -> str:
    opening = f'<tr style="{style}">' if style else "<tr>"
    return "".join(f"{opening}{row}</tr>\n" for row in rows)


def _html_label(label: str) -> str:
    """A long label wraps, even within a word, so that it cannot push the numbers out of sight."""
    short = len(label) <= _SHORT_LABEL
    wrapping = "white-space:nowrap" if short else "min-width:10em;overflow-wrap:anywhere"
    return _html_cell("th", label, f"text-align:left;{wrapping}")


def _html_numbers(cells: list[str]) -> str:
    """No cell breaks across lines. Words such as "not selected" take the empty cells after them."""
    runs: list[tuple[str, int]] = []
    for cell in cells:
        if not cell and runs and " " in runs[-1][0].strip():
            runs[-1] = runs[-1][0], runs[-1][1] + 1
        else:
            runs.append((cell, 1))
    style = "text-align:{};white-space:nowrap"
    return "".join(
        _html_cell("td", _padded(text), style.format("left" if span > 1 else "right"), span)
        for text, span in runs
    )


def _padded(text: str) -> str:
    """A closing space lines digits up with those of a marked cell, so HTML must not drop it."""
    return re.sub(" $", "\N{FIGURE SPACE}", text)


def _html_note(note: str) -> str:
    text, style = html.escape(note), "max-width:55em;margin:0.4em 0;overflow-wrap:anywhere"
    if note.startswith(WARNING):
        text, style = f"<strong>{WARNING}</strong>{text.removeprefix(WARNING)}", f"{style};{_ALERT}"
    return f'<p style="{style}">{text}</p>'


def _latex(text: str) -> str:
    return "".join(map(_latex_symbol, unicodedata.normalize("NFC", _one_line(text))))


def _latex_symbol(symbol: str) -> str:
    """pdfLaTeX sets accented Latin letters as they are, but not Greek ones."""
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(symbol, ""))
    if greek is None:
        return _LATEX.get(symbol, symbol)
    name = greek[2].replace("LAMDA", "LAMBDA").lower()
    if greek[1] == "SMALL":
        return "o" if name == "omicron" else f"$\\{name}$"
    return _LIKE_LATIN.get(name, f"$\\{name.title()}$")


def _latex_number(cell: str) -> str:
    return re.sub("^-", "$-$", _latex(cell.strip())).replace("inf", r"$\infty$")
