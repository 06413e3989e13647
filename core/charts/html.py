"""A report as one HTML page with its charts embedded."""

from __future__ import annotations

import base64
import io
from collections.abc import Sequence
from html import escape
from numbers import Real

from ..progress import Progress
from .report import Block, Chart, Report, Table, number

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222b35; background: #fff;
       max-width: 60rem; margin: 0 auto; padding: 2rem 1.25rem 4rem; }
.product { color: #0072b2; font-size: .8rem; letter-spacing: .08em; text-transform: uppercase; }
h1 { font-size: 1.8rem; line-height: 1.2; margin: .2rem 0 1rem; overflow-wrap: anywhere; }
h2 { font-size: 1.3rem; margin-top: 2.5rem; border-bottom: 1px solid #d5d9de; }
h3 { font-size: 1rem; margin: 1.5rem 0 .4rem; }
.warnings { background: #fff6e5; border-left: 4px solid #e69f00; padding: .1rem 1rem; }
.warnings h3 { margin-top: .8rem; }
.figures { display: flex; flex-wrap: wrap; gap: .6rem; margin: 1.25rem 0; }
.figures div { flex: 1 1 9rem; background: #f2f5f8; border-radius: 6px; padding: .6rem .9rem; }
.figures dt, figcaption, .caption { color: #545d67; font-size: .88rem; }
.figures dd { margin: 0; font-size: 1.3rem; font-weight: 600; }
figure { margin: 0; break-inside: avoid; }
img { max-width: 100%; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: .9rem; }
th, td { text-align: left; padding: .25rem .7rem; border-bottom: 1px solid #e8eaed; }
th { border-bottom-color: #77808a; vertical-align: bottom; }
.settings td:first-child { min-width: 17rem; }
.settings td:last-child { overflow-wrap: anywhere; }
.number { text-align: right; font-variant-numeric: tabular-nums; }
"""
_CHART_DPI = 140


def to_html(
    report: Report,
    warnings: Sequence[str] = (),
    notes: Sequence[str] = (),
    settings: Sequence[tuple[str, str, str]] = (),
    progress: Progress | None = None,
) -> str:
    """Write the page. Each setting is a label, a parameter name and a value."""
    progress = progress or Progress()
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(report.title)}</title><style>{_STYLE}</style></head><body>",
        f'<div class="product">Spatial Demography</div><h1>{escape(report.title)}</h1>',
    ]
    if warnings:
        parts.append(f'<div class="warnings"><h3>Warnings</h3>{_list(warnings)}</div>')
    parts.append(f'<p>{escape(report.summary)}</p><dl class="figures">')
    parts.extend(
        f"<div><dt>{escape(label)}</dt><dd>{escape(number(value))}</dd></div>"
        for label, value in report.figures
    )
    parts.append("</dl>")
    for position, section in enumerate(report.sections):
        parts.append(f"<h2>{escape(section.heading)}</h2>")
        for block in section.blocks:
            progress.update(position / len(report.sections))
            parts.append(_block(block))
    if settings or notes:
        parts.append("<h2>How this was run</h2>")
    if notes:
        parts.append(_list(notes))
    if settings:
        table = _table(Table("Settings", ("Setting", "Parameter", "Value"), settings))
        parts.append(f'<div class="settings">{table}</div>')
    if report.references:
        parts.append(f"<h2>References</h2>{_list(report.references)}")
    parts.append("</body></html>\n")
    return "\n".join(parts)


def _list(items: Sequence[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"


def _block(block: Block) -> str:
    if isinstance(block, Chart):
        return _chart(block)
    if isinstance(block, Table):
        return _table(block)
    return f"<p>{escape(block)}</p>"


def _chart(chart: Chart) -> str:
    image = io.BytesIO()
    chart.save(image, "png", _CHART_DPI)
    data = base64.b64encode(image.getvalue()).decode("ascii")
    return (
        f"<figure><h3>{escape(chart.title)}</h3>"
        f'<img alt="{escape(chart.title)}" width="{round(chart.size[0] * 102)}" '
        f'src="data:image/png;base64,{data}">'
        f"<figcaption>{escape(chart.caption)}</figcaption></figure>"
    )


def _table(table: Table) -> str:
    numeric = [any(isinstance(cell, Real) for cell in column) for column in zip(*table.rows)]
    classes = [' class="number"' if flag else "" for flag in numeric] or [""] * len(table.header)

    def row(tag: str, cells: Sequence[object]) -> str:
        texts = (f"<{tag}{c}>{escape(number(cell))}</{tag}>" for c, cell in zip(classes, cells))
        return "<tr>" + "".join(texts) + "</tr>"

    body = row("th", table.header) + "".join(row("td", cells) for cells in table.rows)
    caption = f'<p class="caption">{escape(table.caption)}</p>' if table.caption else ""
    return f'<h3>{escape(table.title)}</h3><div class="scroll"><table>{body}</table></div>{caption}'
