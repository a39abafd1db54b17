"""What outlives a process: overrides, the gNBs' settings and learned rates."""

import os
from importlib.util import find_spec
from pathlib import Path

from xapp.common.errors import UserError
from xapp.files.credentials import without_secrets
from xapp.store.base import Store
from xapp.store.sqlite import SqliteStore

_DBAAS = "dbaas://"
_REDIS_SCHEMES = ("redis://", "rediss://", "unix://", "redis+sentinel://")


def open_store(location: str) -> Store:
    """The store that `--state` names. Nothing is read or written yet."""
    if "://" not in location:
        return SqliteStore(None if location == "memory" else Path(location))
    if location != _DBAAS and not location.startswith(_REDIS_SCHEMES):
        raise UserError(
            f"--state is {without_secrets(location)}; it must be a path, redis://..., "
            f"redis+sentinel://..., {_DBAAS} or memory"
        )
    if find_spec("redis") is None:
        raise UserError("--state names Redis, which needs `pip install redis`")
    from xapp.store.redis import RedisStore
    from xapp.store.redis_servers import dbaas_url

    return RedisStore(dbaas_url(os.environ) if location == _DBAAS else location)
