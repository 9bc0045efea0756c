"""One HTML page that needs no other file. All text is escaped, and nothing on it can run."""

import base64
import html
from collections.abc import Mapping, Sequence
from typing import Any

from qmodel.report import figures

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h2 { margin-top: 2.2rem; font-size: 1.2rem; border-bottom: 1px solid #ddd; }
pre { font: 13.5px/1.45 ui-monospace, monospace; background: #f6f7f8; padding: 0.8rem 1rem;
      overflow: auto; max-height: 42rem; }
table { display: block; overflow-x: auto; border-collapse: collapse; font-size: 0.92rem;
        font-variant-numeric: tabular-nums; }
th, td { padding: 0.25rem 0.8rem; border-bottom: 1px solid #e4e4e4; white-space: nowrap;
         vertical-align: top; }
td[colspan] { white-space: normal; color: #666; }
p { color: #555; font-size: 0.92rem; }
dl { display: grid; grid-template-columns: 7rem minmax(0, 1fr); gap: 0.6rem 1rem; }
dt { font-weight: 600; }
dd { margin: 0; }
dd table { margin-bottom: 0.5rem; }
figure { margin: 0; overflow-x: auto; }
img { width: 100%; min-width: 44rem; }
@media (max-width: 40rem) { dl { display: block; } dt { margin-top: 0.8rem; } }
"""


def page(title: str, sections: Mapping[str, Sequence[str]]) -> bytes:
    """`sections` maps each heading to pieces of HTML, such as the functions below give."""
    body = [f"<h1>{html.escape(title)}</h1>"]
    for heading, pieces in sections.items():
        body += [f"<h2>{html.escape(heading)}</h2>", *pieces]
    lines = [
        "<!DOCTYPE html>",
        '<html lang="en">',
        '<head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{html.escape(title)}</title>",
        f"<style>{_STYLE}</style></head>",
        "<body>",
        *body,
        "</body></html>\n",
    ]
    return "\n".join(lines).encode("utf-8", "replace")  # a file's name need not be valid text


def paragraph(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"


def verbatim(text: str) -> str:
    return f"<pre>{html.escape(text.rstrip())}</pre>"


def picture(figure: Any, description: str) -> str:
    data = base64.b64encode(figures.encode(figure, "png")).decode("ascii")
    image = f'<img alt="{html.escape(description)}" src="data:image/png;base64,{data}">'
    return f"<figure>{image}</figure>"  # it scrolls on a phone, where shrunk labels are unreadable
