"""Small SVG pieces. Users' text only ever enters through `Markup.format`, which escapes it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from markupsafe import Markup

from gridq.report.format import printable
from gridq.support.arrays import Floats

PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#8c6d31", "#6a3d9a", "#a6a600", "#17becf", "#f781bf")
BEFORE, AFTER, ALARM = "#9aa3ad", "#0072b2", "#d7191c"
WIDTH, HEIGHT = 560, 300
_LEFT, _RIGHT, _TOP, _BOTTOM = 58, 14, 14, 44


def segments(pairs: Floats) -> str:
    """Path data for [segment, end, xy]. One path for thousands of lines keeps a large page quick."""
    return "".join(f"M{a:.2f} {b:.2f}L{c:.2f} {d:.2f}" for a, b, c, d in pairs.reshape(-1, 4).tolist())


def path(data: str, colour: str, kind: str = "line", title: str = "") -> Markup:
    tip = Markup("<title>{}</title>").format(printable(title)) if title else ""
    return Markup('<path class="{}" stroke="{}" d="{}">{}</path>').format(kind, colour, data, tip)


def ticks(low: float, high: float) -> Floats:
    power = 10 ** np.floor(np.log10((high - low) / 5))
    step = next(power * factor for factor in (1, 2, 5, 10) if (high - low) / (power * factor) <= 7)
    return np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step


class Chart:
    """A pair of axes."""

    def __init__(
        self,
        x: tuple[float, float],
        y: tuple[float, float],
        x_label: str,
        y_label: str,
        whole_x: bool = False,
        x_ticks: Mapping[float, str] | None = None,
    ) -> None:
        self._low = np.array([x[0], y[0]], float)
        self._span = np.maximum([x[1] - x[0], y[1] - y[0]], 1e-6 * np.maximum(np.abs(self._low), 1))
        self._label = f"{y_label} against {x_label}"
        self.parts: list[Markup] = []
        text = Markup('<text x="{:.1f}" y="{:.1f}" text-anchor="{}">{}</text>')
        for value in ticks(y[0], y[0] + self._span[1]):
            self.lines(np.array([[x[0], value], [x[0] + self._span[0], value]]), "#e3e6ea", "rule")
            self.parts.append(
                text.format(_LEFT - 6, self.place(np.array([0, value]))[1] + 4, "end", f"{value + 0:.6g}")
            )
        across = ticks(x[0], x[0] + self._span[0])
        numbers = {each: f"{each + 0:.6g}" for each in (across[across % 1 == 0] if whole_x else across)}
        for value, said in (x_ticks or numbers).items():
            self.parts.append(text.format(self.place(np.array([value, 0]))[0], HEIGHT - 26, "middle", said))
        self.parts.append(text.format((WIDTH + _LEFT) / 2, HEIGHT - 6, "middle", x_label))
        turned = Markup('<g transform="rotate(-90)">{}</g>')
        self.parts.append(turned.format(text.format((_BOTTOM - HEIGHT) / 2, 12, "middle", y_label)))

    def place(self, points: Floats) -> Floats:
        inner = WIDTH - _LEFT - _RIGHT, -(HEIGHT - _TOP - _BOTTOM)
        return (points - self._low) / self._span * inner + (_LEFT, HEIGHT - _BOTTOM)

    def lines(self, pairs: Floats, colour: str, kind: str = "line") -> None:
        self.parts.append(path(segments(self.place(pairs)), colour, kind))

    def dots(self, points: Floats, colour: str, radius: float, title: str = "") -> None:
        dot = Markup('<circle cx="{:.1f}" cy="{:.1f}" r="{}" fill="{}"><title>{}</title></circle>')
        self.parts += [dot.format(x, y, radius, colour, title) for x, y in self.place(points).tolist()]

    def steps(self, edges: Floats, heights: Floats, colour: str) -> None:
        corners = np.column_stack([np.repeat(edges, 2), np.concatenate([[0], np.repeat(heights, 2), [0]])])
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in self.place(corners))
        self.parts.append(
            Markup('<polygon points="{0}" fill="{1}" fill-opacity=".4" stroke="{1}"/>').format(points, colour)
        )

    def draw(self) -> Markup:
        frame = Markup('<svg class="chart" role="img" aria-label="{}" viewBox="0 0 {} {}">{}</svg>')
        return frame.format(self._label, WIDTH, HEIGHT, Markup().join(self.parts))
