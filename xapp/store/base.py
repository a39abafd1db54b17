"""A store maps keys to JSON text, and numbers its writes so that readers can follow them.

A revision is the time in microseconds, or one more than the latest if that is higher. Revisions
therefore keep rising even across a store that lost its contents.
"""

from typing import NamedTuple, Protocol

from xapp.common.errors import UserError

FIRST_FORMAT, _WITH_DEVICES, _WITH_POLICIES, FORMAT_VERSION = 1, 2, 3, 4
DEVICE_KEYS = '["device"'
POLICY_KEYS = '["a1_policy"'
# What people have set, and no process could learn again.
OVERRIDE_KEYS = ('["override"', DEVICE_KEYS, POLICY_KEYS)
_SETTINGS_OF_FORMAT_3 = ('"mode"', '"holdout"', '"min_update_bytes"', '_ms"', '_hz"')
_SETTINGS_OF_FORMAT_4 = ('"grant_price_ms"', '"max_delay_ms"', '"max_miss_share"', '"is_assisted"')


class StoreError(UserError):
    """The store cannot be used as it is, and is left untouched."""


class StoreUnavailableError(StoreError):
    """The store cannot be reached or written for now."""


class Entry(NamedTuple):
    """One key's latest write."""

    key: str
    value: str
    revision: int


class Page(NamedTuple):
    """The first entries after some revision, in order, and the store's latest revision.

    A reader must start again from the first entry if `server` changes, as after a failover, or if
    `restores` does: entries may then have gone, or have come back under their old revisions.
    """

    latest: int
    entries: list[Entry]
    server: str = ""
    restores: str = ""


class Store(Protocol):
    """Every method blocks, and all are called from one thread."""

    name: str

    def read_since(self, revision: int, most: int) -> Page:
        """Read at most `most` entries."""

    def write(self, key: str, value: str, known_revision: int | None) -> bool:
        """Write durably, unless the key has been written after `known_revision`."""

    def restore(self, entry: Entry) -> None:
        """Put a lost entry back under its own revision, unless its key has a later one."""

    def delete(self, key: str, known_revision: int) -> None:
        """Drop a key, on the same condition. Other readers are not told."""

    def close(self) -> None:
        """Let go of the connection."""


def format_for(key: str, value: str = "") -> int:
    """The format that a store has once it holds this entry.

    Format 2 only adds devices, which an older release would delete as stale. Format 3 only adds A1
    policies, likewise, and settings of overrides that an older release would take for damage.
    Format 4 only adds more such settings. Until the first such entry is written, a store keeps
    its format, and an older release can share it or be rolled back to.
    """
    if key.startswith(OVERRIDE_KEYS) and any(name in value for name in _SETTINGS_OF_FORMAT_4):
        return FORMAT_VERSION
    if key.startswith(POLICY_KEYS):
        return _WITH_POLICIES
    if key.startswith(OVERRIDE_KEYS) and any(name in value for name in _SETTINGS_OF_FORMAT_3):
        return _WITH_POLICIES
    return _WITH_DEVICES if key.startswith(DEVICE_KEYS) else FIRST_FORMAT


def check_format(name: str, version: object) -> None:
    """Fail unless this release can read a store of that format version."""
    if str(version) not in map(str, range(FIRST_FORMAT, FORMAT_VERSION + 1)):
        raise StoreError(
            f"{name} has format version {version!s:.20}, but this release reads up to "
            f"{FORMAT_VERSION}; run a newer release, or choose another --state"
        )
