"""An experiment as text, CSV and a page with a plot."""

from __future__ import annotations

from dataclasses import astuple
from typing import TYPE_CHECKING

import numpy as np

from gridq.quantum.chances import Chance, Gain
from gridq.report.format import Rows, count, csv_text, lines, number, percent, table
from gridq.report.sampling import ANGLES_FROM, job_lines, sampled_where
from gridq.studies.experiment.result import Experiment

if TYPE_CHECKING:
    from markupsafe import Markup

_MEASURES = {"raw": "as drawn", "post_selected": "of radial samples", "repaired": "after repair"}
_SHALLOW = (
    "These are shallow layers: a linear phase and hops, with no reflection. They only give the start other weights, so "
    "a classical computer can draw their samples at any size. They test a device, and not a quantum speed-up."
)


def _headline(found: Experiment) -> str:
    window = f"{count(found.qubits, 'qubit')} and {count(found.states, 'radial state')}"
    return f"a window of {window}, {sampled_where(found)}"


def _chance(chance: Chance) -> str:
    return "-" if chance.p is None else f"{100 * chance.p:.1f} ({100 * chance.low:.1f} to {100 * chance.high:.1f})"


def _gain(gain: Gain | None) -> str:
    if gain is None:
        return "-"
    return (
        f"{100 * gain.difference:+.1f} ({100 * gain.low:+.1f} to {100 * gain.high:+.1f}), {gain.standard_errors:.1f} SE"
    )


def _chances(found: Experiment) -> Rows:
    return [("layers", "two-qubit gates", "shots", "radial", "no noise", *_MEASURES.values())] + [
        (
            str(row.layers),
            number(row.two_qubit_gates, 0),
            f"{row.shots:,}",
            f"{row.radial_shots:,}",
            number(None if row.p_ideal is None else 100 * row.p_ideal, 1),
            *(_chance(getattr(row, name)) for name in _MEASURES),
        )
        for row in found.circuits
    ]


def _gains(found: Experiment) -> Rows:
    rows = [(str(row.layers), *(_gain(getattr(row.gain, name)) for name in _MEASURES)) for row in found.circuits[1:]]
    return [("layers", *_MEASURES.values()), *rows] if rows else []


def _controls(found: Experiment) -> Rows:
    controls = found.controls
    repaired = [("random bits, repaired", percent(controls.p_random_repaired))]
    return [
        ("with no circuit", "chance of the optimum"),
        ("a uniform radial state", percent(controls.p_uniform)),
        *(repaired if controls.p_random_repaired is not None else ()),
        ("one classical draw of the start", percent(controls.p_start)),
        *(
            (f"{each.draws} draws, against {count(each.layers, 'layer')}", percent(each.p))
            for each in controls.plain_draws
        ),
        ("each move that gains alone", "finds it" if controls.greedy_is_optimal else "misses it"),
    ]


def _facts(found: Experiment) -> list[str]:
    times = f"Classical work took {found.classical_seconds:.1f} s, "
    times += f"and transpiling and sampling {found.backend_seconds:.1f} s."
    if found.estimated_device_seconds is not None:
        times += f" The device time is estimated at {found.estimated_device_seconds:.1f} s."
    return [
        f"The window's moves were ranked classically. Its optimum has {found.optimum_kw:,.3f} kW in the loss model.",
        *([ANGLES_FROM[found.angles_from]] if found.angles_from else ()),
        *[_SHALLOW] * found.shallow,
        *([f"{found.device} was calibrated at {found.calibrated}."] if found.calibrated else ()),
        times,
        *job_lines(found),
    ]


def text(found: Experiment) -> str:
    gains = _gains(found)
    return lines(
        [f"{found.case}: {_headline(found)}"],
        ["Chance of the optimum in percent, with 95% intervals", *table(_chances(found), ">" * 8)],
        ["Gain over the start in points, and in standard errors", *table(gains, ">>>>")] if gains else [],
        table(_controls(found), "<>"),
        _facts(found),
    )


def csv(found: Experiment) -> str:
    sizes = "layers", "two_qubit_gates", "two_qubit_depth", "shots", "radial_shots", "p_ideal"
    parts = "p", "low", "high", "gain", "gain_low", "gain_high", "gain_standard_errors"
    rows = []
    for row in found.circuits:
        rows.append([getattr(row, name) for name in sizes])
        for name in _MEASURES:
            gain = getattr(row.gain, name, None)
            rows[-1] += [*astuple(getattr(row, name)), *(astuple(gain) if gain else [None] * 4)]
    return csv_text([*sizes, *(f"{name}_{part}" for name in _MEASURES for part in parts)], rows)


def _plot(found: Experiment, measure: str) -> Markup:
    """Every measure's plot has the same axes."""
    from gridq.report.svg import AFTER, BEFORE, Chart

    rows = found.circuits
    top = 105 * max(max(row.p_ideal or 0, *(getattr(row, name).high for name in _MEASURES)) for row in rows)
    left, right = -0.5, max(rows[-1].layers or 0, 1) + 0.5
    chart = Chart((left, right), (0, top), "layers", f"chance of the optimum {_MEASURES[measure]}, %", whole_x=True)
    ideal = np.array([(row.layers, 100 * (row.p_ideal or 0)) for row in rows])
    chart.lines(np.stack([ideal[:-1], ideal[1:]], axis=1), BEFORE)
    for row in rows:
        chance, x, half = getattr(row, measure), row.layers or 0, (right - left) / 50
        if chance.p is None:
            continue
        p, low, high = (100 * each for each in astuple(chance))
        if not x:
            chart.lines(np.array([(left, p), (right, p)]), AFTER, "open")
        ticks = [(x + side * half * wide, y) for y, wide in ((p, 2), (low, 1), (high, 1)) for side in (-1, 1)]
        chart.lines(np.array([(x, low), (x, high), *ticks]), AFTER)
    return chart.draw()


def html(found: Experiment) -> str:
    from gridq.report.page import render_page

    tables = {"chances": _chances(found), "gains": _gains(found), "controls": _controls(found)}
    plots = [_plot(found, measure) for measure in _MEASURES]
    return render_page(
        "experiment.html", result=found, headline=_headline(found), facts=_facts(found), plots=plots, **tables
    )
