"""A kernel's cache, as an update of the source meets it."""

import importlib
import sys

import pytest
from numba.core.caching import CacheImpl

from gridq.support.compiled import kernel

HEAD = "from typing import NamedTuple\nfrom gridq.support.compiled import kernel\n"
SOURCES = {
    "outer": HEAD + "from pulled import middle\nfrom pulled.data import STEP\n"
    "@kernel()\ndef total(pair):\n    return middle.twice(pair.low) + STEP\n",
    "middle": HEAD + "from pulled.inner import shifted\n@kernel()\ndef twice(x):\n    return 2 * shifted(x)\n",
    "inner": HEAD + "@kernel()\ndef shifted(x):\n    return x + 10\n",
    "data": HEAD + "STEP = 100\nclass Pair(NamedTuple):\n    low: int\n    high: int\ngiven = Pair(low=1, high=5)\n",
}


@pytest.fixture
def run_anew(tmp_path, monkeypatch):
    """Writes the package with some text replaced. Returns its kernel's answer, and whether that came from the cache."""
    (tmp_path / "pulled").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run_anew(old="", new=""):
        for name, source in SOURCES.items():
            path, text = tmp_path / "pulled" / f"{name}.py", source.replace(old, new)
            if not path.exists() or path.read_text() != text:
                path.write_text(text)
        sys.modules[kernel.__module__]._digest.cache_clear()
        try:
            total = importlib.import_module("pulled.outer").total
            return total(sys.modules["pulled.data"].given), bool(total.stats.cache_hits)
        finally:
            for name in [each for each in sys.modules if each.partition(".")[0] == "pulled"]:
                del sys.modules[name]

    return run_anew


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("x + 10", "x + 20", (142, False)),
        ("STEP = 100", "STEP = 200", (222, False)),
        ("low: int\n    high", "high: int\n    low", (122, False)),
        ("Pair", "Span", (122, False)),
        ("given =", "unrelated = 3\ngiven =", (122, True)),
    ],
)
def test_a_kernel_is_compiled_again_just_when_something_in_it_changed(old, new, expected, run_anew):
    assert run_anew() == (122, False)
    assert run_anew(old, new) == expected


def test_kernels_run_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(CacheImpl, "_locator_classes", [])
    assert kernel()(lambda value: 2 * value)(21) == 42
