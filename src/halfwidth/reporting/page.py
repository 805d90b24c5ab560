"""Templates to self-contained HTML, with mathematics set as SVG so that it needs no font or script."""

import base64
import re
from collections import Counter
from functools import cache
from typing import Any

import jinja2
from jinja2.ext import Extension
from markupsafe import Markup, escape

from halfwidth.files import BUNDLED
from halfwidth.reporting import numbers, verdicts

_EM = 17.0


@cache
def _typeset(latex: str, display: bool) -> str:
    import ziamath

    ziamath.config.svg2 = False  # shared symbols would clash between the page's formulas
    ziamath.config.precision = 2
    formula = ziamath.Latex(latex, size=_EM, inline=not display)
    svg = formula.svg()
    head, body = svg.split(">", 1)
    box = re.search(r'viewBox="([^"]+)"', head)
    assert box
    _, top, width, height = map(float, box[1].split())
    style = f"width:{width / _EM:.3f}em;height:{height / _EM:.3f}em;vertical-align:{-(top + height) / _EM:.3f}em"
    image = f'<svg class="math" role="img" aria-label="{escape(latex)}" style="{style}" {box[0]}>{body}'
    return f'<div class="display">{image}</div>' if display else image


class _Mathematics(Extension):
    """Sets $...$ and $$...$$ in a template's source. Users' text arrives later, as data, and is never read this way."""

    def preprocess(self, source: str, name: str | None, filename: str | None = None) -> str:
        return re.sub(r"(\$\$?)([^$]+)\1", lambda m: _typeset(" ".join(m[2].split()), len(m[1]) == 2), source)


class _Numbering:
    """Numbers such as Table 2.1. The page is rendered twice, so that text may point to what follows it."""

    def __init__(self) -> None:
        self.known: dict[str, str] = {}
        self.counts: Counter[tuple[str, int]] = Counter()

    def assign(self, kind: str, chapter: int, key: str) -> str:
        self.counts[kind, chapter] += 1
        self.known[f"{kind}-{chapter}-{key}"] = number = f"{chapter}.{self.counts[kind, chapter]}"
        return number

    def link(self, kind: str, chapter: int, key: str) -> Markup:
        anchor = f"{kind}-{chapter}-{key}"
        return Markup('<a href="#{}">{}&nbsp;{}</a>').format(anchor, kind, self.known.get(anchor, "?"))


def embedded(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def render(template: str, **context: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(BUNDLED / "report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        extensions=[_Mathematics],
        lstrip_blocks=True,
    )
    environment.filters |= {"plain": numbers.plain, "listing": numbers.listing, "measured": numbers.measured}
    environment.filters["tally"] = verdicts.tally
    numbering, page = _Numbering(), environment.get_template(template)
    page.render(**context, numbering=numbering)
    numbering.counts.clear()
    return page.render(**context, numbering=numbering)
