"""Blocks of a report, and the page that holds them. Every block escapes the text it is given."""

import html
from collections.abc import Iterable, Sequence
from typing import NewType

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

import failprob

Html = NewType("Html", str)

_STYLE = """
body{margin:0;background:#f4f6f8;color:#1f2933;font:15px/1.5 system-ui,sans-serif}
main{max-width:980px;margin:0 auto;padding:28px 20px}
h1{margin:0;font-size:26px;overflow-wrap:anywhere}h2{margin:0 0 6px;font-size:18px}
section,.facts div{background:#fff;border:1px solid #dfe4e9;border-radius:8px}
section{margin:16px 0;padding:18px 22px;overflow-x:auto;break-inside:avoid}
p{margin:4px 0 10px;color:#52606d}footer{color:#52606d;font-size:13px}
.facts{display:flex;flex-wrap:wrap;gap:12px;margin:16px 0}
.facts div{flex:1 1 auto;padding:12px 16px}
dt{color:#52606d;font-size:13px}dd{margin:0;font-size:21px;font-weight:600}
.warnings{background:#fff7e6;border-color:#eec470}ul{margin:0;padding-left:20px}
table{border-collapse:collapse;width:100%;font-variant-numeric:tabular-nums}
th,td{padding:5px 14px 5px 0;border-bottom:1px solid #e8ecf0;text-align:left}
th{color:#52606d;font-size:13px}pre{margin:0;font-size:13px;white-space:pre-wrap}
"""
# The browser itself then refuses every request, whatever a figure might ask for.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; "
    "style-src 'unsafe-inline'; img-src data: blob:"
)


def page(title: str, subtitle: str, blocks: Iterable[Html]) -> str:
    """Return a whole document that needs no other file and no network."""
    body = "\n".join(blocks)
    script = f"<script>{get_plotlyjs()}</script>" if 'class="plotly-graph-div"' in body else ""
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{_tag('title', title)}<style>{_STYLE}</style>{script}</head>\n<body><main>"
        f"{_tag('h1', title)}{paragraph(subtitle)}\n{body}\n"
        f"<footer>failprob {failprob.__version__}</footer></main></body></html>\n"
    )


def section(title: str, *blocks: Html) -> Html:
    return Html(f"<section>{_tag('h2', title)}{''.join(blocks)}</section>")


def facts(pairs: Iterable[tuple[str, object]]) -> Html:
    """Return the headline numbers, as a row of cards."""
    cards = "".join(f"<div>{_tag('dt', name)}{_tag('dd', value)}</div>" for name, value in pairs)
    return Html(f'<dl class="facts">{cards}</dl>')


def warning_list(messages: Sequence[str]) -> Html:
    """Return the warnings in a box, or nothing if there are none."""
    items = "".join(_tag("li", message) for message in messages)
    return Html(items and f'<section class="warnings"><h2>Warnings</h2><ul>{items}</ul></section>')


def paragraph(text: str) -> Html:
    return Html(_tag("p", text))


def code(text: str) -> Html:
    return Html(_tag("pre", text))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    lines = [[_tag("th", name) for name in header]]
    lines += [[_tag("td", cell) for cell in row] for row in rows]
    return Html("<table>" + "".join(f"<tr>{''.join(line)}</tr>" for line in lines) + "</table>")


def figure(plot: go.Figure) -> Html:
    """Return a figure. Users' names in it must have passed through `_style.label`."""
    config = {"displaylogo": False, "responsive": True, "showSendToCloud": False}
    return Html(plot.to_html(full_html=False, include_plotlyjs=False, config=config))


def _tag(name: str, text: object) -> str:
    return f"<{name}>{html.escape(str(text))}</{name}>"
