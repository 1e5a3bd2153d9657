"""An SVG chart of ratios: bars on a logarithmic axis, which point right from 1 for a win and left for a loss."""

import math
from xml.sax.saxutils import escape

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
COLOURS = {"idopt": "#0072b2", "tuned C": "#e69f00", "Polly": "#009e73", "Numba": "#cc79a7"}
WIDTH, MARGIN, AXIS_LEFT, AXIS_RIGHT, TOP = 760, 16, 160, 700, 84
BAR, GAP, LEGEND_STEP = 13, 10, 100


def draw(title: str, series: list[str], groups: dict[str, dict[str, float]]) -> str:
    powers = [0.0, *(math.log2(value) for bars in groups.values() for value in bars.values())]
    lowest, highest = math.floor(min(powers)), max(1, math.ceil(max(powers)))
    bottom = TOP + sum(BAR * max(1, len(bars)) + GAP for bars in groups.values())

    def place(value: float) -> float:
        return AXIS_LEFT + (AXIS_RIGHT - AXIS_LEFT) * (math.log2(value) - lowest) / (highest - lowest)

    shapes = [box(0, 0, WIDTH, bottom + MARGIN, "#fff"), label(MARGIN, 24, title, size=15)]
    for index, name in enumerate(series):
        x: float = MARGIN + LEGEND_STEP * index
        shapes += [box(x, 38, BAR, BAR, COLOURS[name]), label(x + BAR + 5, 49, name)]
    for power in range(lowest, highest + 1):
        x, tick = place(2**power), f"{2**power}×" if power >= 0 else f"1/{2**-power}"
        shapes.append(box(x - 0.5, TOP - 6, 1, bottom - TOP + 6, "#e2e2e2" if power else "#222"))
        shapes.append(label(x, TOP - 11, tick, anchor="middle"))

    y = TOP
    for program, bars in groups.items():
        height = BAR * max(1, len(bars))
        shapes.append(label(MARGIN, y + height / 2 + 4, program))
        for index, (name, value) in enumerate(bars.items()):
            top, (left, right) = y + BAR * index, sorted((place(1), place(value)))
            shapes.append(box(left, top, max(right - left, 1), BAR - 1, COLOURS[name]))
            x, anchor = (right + 4, "start") if value >= 1 else (left - 4, "end")
            shapes.append(label(x, top + BAR - 3, f"{value:.2f}", size=10, anchor=anchor))
        y += height + GAP

    size = f'width="{WIDTH}" height="{bottom + MARGIN}" viewBox="0 0 {WIDTH} {bottom + MARGIN}"'
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" fill="#222">'
    return "\n".join([opening, f"<title>{escape(title)}</title>", *shapes, "</svg>\n"])


def box(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" fill="{colour}"/>'


def label(x: float, y: float, text: str, size: int = 12, anchor: str = "start") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" font-size="{size}" text-anchor="{anchor}">{escape(text)}</text>'
