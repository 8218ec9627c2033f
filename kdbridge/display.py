"""How objects show themselves: a short repr, and a small table in a notebook."""

import html
import textwrap
from collections.abc import Mapping, Sequence

_MOST_ROWS, _MOST_LETTERS = 10, 70


class Shown:
    """Gives both from `_facts`, and adds the first of any `_rows` to the table."""

    def _facts(self) -> dict[str, object]:
        raise NotImplementedError

    def _rows(self) -> Sequence[Mapping[str, object]]:
        return ()

    def __repr__(self) -> str:
        facts = "; ".join(
            f"{name}: {_cell(value)}" for name, value in self._facts().items() if value is not None
        )
        return textwrap.fill(
            f"<{type(self).__name__} {facts}>", 110, subsequent_indent=" ", break_on_hyphens=False
        )

    def _repr_html_(self) -> str:
        facts = "".join(
            f'<tr><th style="text-align: left">{_escaped(name)}</th>'
            f'<td style="text-align: left">{_escaped(value)}</td></tr>'
            for name, value in self._facts().items()
            if value is not None
        )
        table = f"<table><caption><b>{type(self).__name__}</b></caption>{facts}</table>"
        # These classes keep a notebook from taking users' dollar signs for mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}{_html_rows(self._rows())}</div>'


def _html_rows(rows: Sequence[Mapping[str, object]]) -> str:
    if not rows:
        return ""
    names = list(dict.fromkeys(name for row in rows[:_MOST_ROWS] for name in row))
    lines = ["".join(f"<th>{_escaped(name)}</th>" for name in names)]
    lines += ["".join(f"<td>{_escaped(row.get(name))}</td>" for name in names) for row in rows[:_MOST_ROWS]]
    if len(rows) > _MOST_ROWS:
        lines.append(f'<td colspan="{len(names)}">and {len(rows) - _MOST_ROWS:,} more</td>')
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def _cell(value: object) -> str:
    if isinstance(value, list | tuple):
        text = ", ".join(map(_cell, value[:_MOST_LETTERS]))
    elif isinstance(value, float):
        text = f"{value:,.0f}" if 1e3 <= abs(value) < 1e10 else f"{value:.4g}"
    else:
        text = "–" if value is None else str(value)
    return text if len(text) <= _MOST_LETTERS else f"{text[: _MOST_LETTERS - 1]}…"


def _escaped(value: object) -> str:
    return html.escape(_cell(value))
