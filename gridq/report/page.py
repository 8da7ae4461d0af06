"""The frame of every HTML report. Templates escape all text, and a page loads nothing from elsewhere."""

from typing import Any

import jinja2

from gridq.report.format import printable
from gridq.report.order import ALIGN, HEADER
from gridq.support.version import VERSION


def render_page(template: str, **context: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gridq.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.globals.update(order_header=HEADER, order_align=ALIGN.replace("<", "l").replace(">", "r"))
    return environment.get_template(template).render(version=VERSION, **context)
