"""Draws panels with matplotlib, which is an optional dependency."""

import io
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xapp.reports.sections import Panel

# Okabe and Ito's palette, which most people with a colour deficiency can tell apart.
_COLOURS = {
    "mw-lc": "#0072B2",
    "mw-auto": "#D55E00",
    "assist": "#D55E00",
    "assisted": "#D55E00",
    "stock": "#000000",
    "watched": "#000000",
    "steered": "#0072B2",
    "blind": "#0072B2",
    "mw-lc-exact": "#009E73",
    "mw-enf": "#CC79A7",
    "mw-o": "#E69F00",
    "pf": "#56B4E9",
    "rr": "#F0E442",
    "genie": "#777777",
    "estimated": "#0072B2",
}
_MARKERS = "osD^v<>"
_MOST_ABREAST = 3


def draw(panels: Sequence[Panel]) -> bytes:
    """The panels side by side, and in rows if they are many, as a PNG."""
    columns = min(len(panels), _MOST_ABREAST)
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(max(7.0, 5.0 * columns), 3.7 * rows), dpi=110, layout="constrained")
    for place, panel in enumerate(panels, start=1):
        axes = figure.add_subplot(rows, columns, place)
        (_draw_bars if panel.style == "bars" else _draw_lines)(axes, panel)
        axes.set_title(panel.title, parse_math=False)  # It may be a device's name.
        axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
        axes.spines[["top", "right"]].set_visible(False)
    image = io.BytesIO()
    figure.savefig(image, format="png", metadata={"Software": None})
    return image.getvalue()


def _draw_bars(axes: Axes, panel: Panel) -> None:
    for line in panel.lines:
        colour = _COLOURS.get(line.label, "#cccccc")
        bar = axes.barh(line.label, line.y[0], xerr=line.errors, color=colour, capsize=3)
        axes.bar_label(bar, fmt="%.1f", padding=4)
    axes.invert_yaxis()
    axes.margins(x=0.12)


def _draw_lines(axes: Axes, panel: Panel) -> None:
    for index, line in enumerate(panel.lines):
        colour = _COLOURS.get(line.label, "black")
        if panel.style == "path":
            axes.plot(line.x, line.y, label=line.label, color=colour, linewidth=1.2)
        elif panel.style == "steps":
            axes.step(line.x, line.y, where="post", label=line.label, color=colour, linewidth=1.4)
        elif panel.style == "dots":
            marker = _MARKERS[index % len(_MARKERS)]
            axes.plot(line.x, line.y, marker, label=line.label, color=colour, alpha=0.7)
        elif line.label not in _COLOURS:
            axes.plot(line.x, line.y, "--", label=line.label, color=colour, linewidth=1)
        else:
            marker = _MARKERS[index % len(_MARKERS)]
            axes.errorbar(
                line.x,
                line.y,
                line.errors,
                label=line.label,
                color=colour,
                marker=marker,
                markerfacecolor="none",
                capsize=2,
            )
    if panel.log_y:
        axes.set_yscale("log")
    elif min(min(line.y, default=0) for line in panel.lines) >= 0:
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    if panel.style in ("steps", "dots"):
        axes.set_xlim(left=0)
        axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.25)
    axes.legend(fontsize="small", ncols=2)
