"""Draws panels with matplotlib, which is an optional dependency."""

import io
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emulator.runs.studies.sections import Panel

# Okabe and Ito's palette, which most people with a colour deficiency can tell apart.
_COLOURS = {
    "mw-lc": "#0072B2",
    "mw-auto": "#D55E00",
    "stock": "#000000",
    "mw-lc-exact": "#009E73",
    "mw-enf": "#CC79A7",
    "mw-o": "#E69F00",
    "pf": "#56B4E9",
    "rr": "#F0E442",
    "genie": "#777777",
    "estimated": "#0072B2",
}
_MARKERS = "osD^v<>"


def draw(panels: Sequence[Panel]) -> bytes:
    """The panels side by side, as a PNG."""
    figure = Figure(figsize=(max(7.0, 5.0 * len(panels)), 3.7), dpi=110, layout="constrained")
    for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        (_draw_bars if panel.style == "bars" else _draw_lines)(axes, panel)
        axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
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
    elif min(min(line.y) for line in panel.lines) >= 0:
        axes.set_ylim(bottom=0)
    axes.grid(alpha=0.25)
    axes.legend(fontsize="small", ncols=2)
