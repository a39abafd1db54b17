"""Settings for all devices whose names match a pattern, as in `agv-*`."""

import functools
import re
from collections.abc import Iterable

from xapp.core.base.messages import UeConfig
from xapp.core.base.settings import Layer, resolve_ue


def patterns_among(names: Iterable[str]) -> tuple[str, ...]:
    """Those with a star. The one that spells out the most comes last, and so wins."""
    patterns = [name for name in names if "*" in name]
    return tuple(sorted(patterns, key=lambda pattern: len(pattern) - pattern.count("*")))


@functools.lru_cache(maxsize=4096)
def _expression(pattern: str) -> re.Pattern[str]:
    """A star stands for any run of characters, or none. Nothing else is special."""
    first, *middle, last = map(re.escape, pattern.split("*"))
    # Each part takes its first place and keeps it, so that no name can make the match slow.
    return re.compile(first + "".join(f"(?>.*?{part})" for part in middle) + f".*{last}", re.DOTALL)


def settings_for(layer: Layer, name: str | None) -> UeConfig | None:
    """What a layer says of a device: by each pattern that matches, and then by its own name."""
    if not name:
        return None
    own = layer.devices.get(name)
    matching = [layer.devices[each] for each in layer.patterns if _expression(each).fullmatch(name)]
    return resolve_ue(0, *matching, own) if matching else own
