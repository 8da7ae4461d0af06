"""One result in; text, CSV or HTML out. Each kind of result has a module with the forms that it offers."""

from importlib import import_module
from typing import Any


def _render(form: str, result: Any) -> str:
    return str(getattr(import_module(f"gridq.report.{result.kind}"), form)(result))


def to_text(result: Any) -> str:
    return _render("text", result)


def to_csv(result: Any) -> str:
    return _render("csv", result)


def to_html(result: Any) -> str:
    return _render("html", result)
