"""One result in; text, CSV, GeoJSON or HTML out. Each kind of result has a module with the forms that it offers."""

from functools import partial
from importlib import import_module
from typing import Any


def form_of(form: str, result: Any) -> Any:
    """Text, or something that knows more than its `str`."""
    return getattr(import_module(f"gridq.report.{result.kind}"), form)(result)


def render(form: str, result: Any) -> str:
    return str(form_of(form, result))


to_text, to_csv, to_html = (partial(render, form) for form in ("text", "csv", "html"))
