"""Finds the environment's variables that look meant for the service, and that nothing reads."""

import re
from collections.abc import Iterable, Iterator

from xapp.files.schema import nearest_name

_PREFIX = "AOI_XAPP_"
# The service's tokens, and what the clients and plug-ins read that may share its environment.
_OTHERS = ("GNB_TOKEN", "ADMIN_TOKEN", "VIEWER_TOKEN", "TOKEN", "TARGET")
_OF_PLUG_INS = ("CELL_ID", "LEAD_US", "MARGINS", "THREAD", "CPUS")
# Kubernetes sets these for each Service whose name starts with aoi-xapp.
_OF_KUBERNETES = re.compile(r"(.*_)?(SERVICE_HOST|SERVICE_PORT(_\w+)?|PORT_\d+_(TCP|UDP)(_\w+)?)")


def unknown_variables(environment: Iterable[str], options: Iterable[str]) -> Iterator[str]:
    """A sentence for each. `options` are the names of those that the commands take."""
    known = {name.lower() for name in (*options, *_OTHERS, *_OF_PLUG_INS)}
    names = sorted(name.removeprefix(_PREFIX) for name in environment if name.startswith(_PREFIX))
    for name in names:
        is_link = name.endswith("PORT") and f"{name[:-4]}SERVICE_HOST" in names
        is_known = name.isupper() and name.lower().removeprefix("default_") in known
        if not (is_known or is_link or _OF_KUBERNETES.fullmatch(name)):
            nearest = nearest_name(name, known)
            hint = f"; did you mean {_PREFIX}{nearest.upper()}?" if nearest else ""
            yield f"{_PREFIX}{name[:100]} is no setting of the service, and is ignored{hint}"
