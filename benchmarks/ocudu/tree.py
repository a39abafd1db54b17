"""The programs of a tree that was built with the plug-in."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, Self

from xapp.common.errors import UserError

# The gnb's own default is an FDD band. This is its default TDD cell: DDDDDDSUUU, in 20 MHz.
TDD_CELL = {"dl_arfcn": 632628, "band": 78, "common_scs": 30}


class Tree(NamedTuple):
    """Either may be missing from a tree that was built only in part."""

    cell: Path
    gnb: Path

    @classmethod
    def at(cls, path: Path) -> Self:
        """`path` is the tree, or its build folder."""
        for build in (path / "build", path):
            if (build / "CMakeCache.txt").is_file():
                build = build.resolve()
                tree = cls(build / "plugins/aoi_ocudu_cell", build / "apps/gnb/gnb")
                if not tree.cell.is_file():
                    raise UserError(
                        f"there is no {tree.cell}. The tree must have been built with its tests, "
                        "and with a link to clients/ocudu in its plugins folder"
                    )
                return tree
        raise UserError(f"{path} is no built OCUDU tree: it has no build/CMakeCache.txt")


def environment(variables: Mapping[str, str]) -> dict[str, str]:
    """The caller's own AOI_XAPP_* variables describe another service, and are left out."""
    return {k: v for k, v in os.environ.items() if not k.startswith("AOI_XAPP_")} | dict(variables)
