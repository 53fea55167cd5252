"""The report: one HTML page with no script, and nothing to fetch."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Sequence
from html import escape
from importlib.resources import files

from lidm_models.common.wording import printable
from lidm_models.problem.instance import Instance
from lidm_models.report import style
from lidm_models.report.sheets import sheet
from lidm_models.results import summary
from lidm_models.results.result import Result

_MOST_ROWS = 25
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _text(words: str) -> str:
    return escape(printable(words))


def _table(rows: Sequence[Sequence[str]], kind: str) -> str:
    """``kind`` is "facts", whose first column is its header, or "data", whose first row is."""
    lines = []
    for k, row in enumerate(rows):
        tags = [
            "th" if (column if kind == "facts" else k) == 0 else "td" for column in range(len(row))
        ]
        lines.append(
            "".join(f"<{tag}>{_text(cell)}</{tag}>" for tag, cell in zip(tags, row, strict=True))
        )
    return f'<table class="{kind}">' + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table>"


def _image(figure: style.Figure | None, description: str) -> str:
    if figure is None:
        return ""
    encoded = b64encode(style.render(figure, "svg")).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{encoded}">'


def page(instance: Instance, result: Result) -> str:
    title = _text(summary.headline(result))
    body = [
        f"<h1>{title}</h1>",
        f'<p class="verdict {result.status}">{_text(summary.verdict(result))}</p>',
        _table(summary.facts(result), "facts"),
        f"<p>{_text(summary.comparison(result))}</p>",
        _image(sheet(instance, result, others=False), "The map before and after the attack"),
        _image(sheet(instance, result, maps=False), "Charts of the figures in the tables below"),
    ]
    for heading, rows in summary.sections(result, _MOST_ROWS).items():
        body += [f"<h2>{_text(heading)}</h2>", _table(rows, "data")]
    if result.baseline is not None:
        body += [
            "<p>The p-median plan is the cheapest if nothing is lost. Where several tie, "
            "the others may fare differently under attack.</p>"
        ]
    body += [
        "<footer>",
        *(f"<p>{_text(line)}</p>" for line in summary.provenance(result)),
        "</footer>",
    ]
    css = files("lidm_models.report").joinpath("page.css").read_text(encoding="utf-8")
    head = [
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<link rel="icon" href="data:,">',
        f"<title>{title}</title>",
        f"<style>\n{css}</style>",
    ]
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>',
            *head,
            "</head>\n<body>",
            *body,
            "</body>\n</html>\n",
        ]
    )
