"""Draws the plot of the stacks' cells from their table in the manual."""

import re
from pathlib import Path

from matplotlib.figure import Figure

_ROW = re.compile(
    r"^\| `([\w-]+)` \|(?:[^|]*\|){2} ([\d.]+) / ([\d.]+) / ([\d.]+) \|", re.MULTILINE
)
_ROOT = Path(__file__).parents[2]


def headline() -> None:
    """Write docs/images/stock.png."""
    rows = _ROW.findall((_ROOT / "docs" / "reference" / "results.md").read_text())
    cells, ages, delays, grants = zip(*rows, strict=True)
    figure = Figure(figsize=(10, 3), dpi=100, layout="constrained")
    panels = (("AoI", ages, "#D55E00"), ("Delay", delays, "#E69F00"), ("Grants", grants, "#999999"))
    for axes, (title, ratios, colour) in zip(
        figure.subplots(1, 3, sharey=True), panels, strict=True
    ):
        axes.bar_label(
            axes.barh(cells, list(map(float, ratios)), color=colour),
            fmt="%.2f",
            padding=4,
        )
        axes.axvline(1, color="black", linewidth=1)
        axes.set(title=f"{title}, over stock", xlim=(0, 1.7))
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].invert_yaxis()
    figure.savefig(_ROOT / "docs" / "images" / "stock.png", metadata={"Software": None})
