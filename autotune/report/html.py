"""The pieces that pages are built from. All text that is given to them is escaped."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from typing import Any

from PIL import Image

from autotune.core.files import PathLike, write_text
from autotune.report.display import figure_url, image_url

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
_PANE = 340  # pixels: three fit the page


def write_page(path: PathLike, title: str, body: Iterable[str]) -> None:
    """Write one page that needs no network."""
    style = (files("autotune.report") / "page.css").read_text("utf-8")
    script = (files("autotune.report") / "page.js").read_text("utf-8")
    lines = [
        "<!doctype html>",
        f'<html lang="en"><head><meta charset="utf-8"><title>{escape(title)}</title>',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<style>{style}</style></head>",
        f"<body><main><h1>{escape(title)}</h1>",
        *body,
        f"</main><script>{script}</script></body></html>\n",
    ]
    write_text(path, "\n".join(lines))


def heading(words: str, level: int = 2) -> str:
    return f"<h{level}>{escape(words)}</h{level}>"


def paragraph(words: str) -> str:
    return f"<p>{escape(words)}</p>"


def warnings(messages: Iterable[str]) -> str:
    return "".join(f'<p class="warning">{escape(message)}</p>' for message in messages)


def code(line: str) -> str:
    return f'<div class="copyable"><pre><code>{escape(line)}</code></pre><button>Copy</button></div>'


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{row(header, 'th')}{''.join(row(cells, 'td') for cells in rows)}</table>"


def facts(lines: Iterable[tuple[str, str]]) -> str:
    left = 'style="text-align:left"'  # notebooks align cells to the right
    rows = [
        f"<tr><th {left}>{escape(label)}</th><td {left}>{escape(text)}</td></tr>" for label, text in lines
    ]
    return f"<table>{''.join(rows)}</table>"


def image(url: str, description: str) -> str:
    return f'<img src="{url}" alt="{escape(description)}" style="max-width:100%">'


def figure(plot: Any, description: str) -> str:
    return image(figure_url(plot), description)


def side_by_side(views: Sequence[tuple[str, Image.Image]]) -> str:
    """Images at their full size, or a whole multiple of it, in panes that scroll together."""
    panes = []
    for caption, view in views:
        width = view.width * max(_PANE // view.width, 1)
        shown = f'<img src="{image_url(view)}" alt="{escape(caption)}" width="{width}">'
        panes.append(f"<figure><div>{shown}</div><figcaption>{escape(caption)}</figcaption></figure>")
    return f'<div class="together">{"".join(panes)}</div>'
