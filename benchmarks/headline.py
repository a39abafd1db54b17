"""Draws the README's plot from the README's first table, so that the two cannot differ."""

import re
from pathlib import Path

from matplotlib.figure import Figure

_ROOT = Path(__file__).parent.parent
_ROW = re.compile(r"^\| ([^|]+?) \|[^|]*\| \**([\d.]+)x\** \| ([\d.]+)x \|", re.MULTILINE)


def headline() -> None:
    """Write docs/images/stock.png."""
    cells, ages, grants = zip(*_ROW.findall((_ROOT / "README.md").read_text()), strict=True)
    figure = Figure(figsize=(9, 3.2), dpi=100, layout="constrained")
    panels = (("Weighted AoI", ages, "#D55E00"), ("Grants", grants, "#999999"))
    for axes, (title, ratios, colour) in zip(
        figure.subplots(1, 2, sharey=True), panels, strict=True
    ):
        axes.bar_label(
            axes.barh(cells, list(map(float, ratios)), color=colour),
            fmt="%.2f",
            label_type="center",
        )
        axes.axvline(1, color="black", linewidth=1)
        axes.set(title=f"{title}: mw-auto over stock", xlim=(0, 1.4))
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].invert_yaxis()
    figure.savefig(_ROOT / "docs" / "images" / "stock.png", metadata={"Software": None})
