"""The store in Redis, which replicas share. Each operation is one atomic script."""

import contextlib
from collections.abc import Iterator
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from xapp.files.credentials import without_secrets
from xapp.store.base import (
    FIRST_FORMAT,
    FORMAT_VERSION,
    Entry,
    StoreError,
    StoreUnavailableError,
    check_format,
    format_for,
)

# The braces keep all three in one slot of a Redis Cluster, and are the SDL's mark of a namespace.
_KEYS = ("{aoi-xapp},format", "{aoi-xapp},values", "{aoi-xapp},revisions")
_TIMEOUT_SECONDS = 1.0

# Every script answers {format, ...}, and goes no further if the format is not ours.
_PROLOGUE = f"""
local format = redis.call('GET', KEYS[1])
if not format then format = redis.call('EXISTS', KEYS[2]) == 0 and '{FIRST_FORMAT}' or 'none' end
if format ~= '{FIRST_FORMAT}' and format ~= '{FORMAT_VERSION}' then return {{format}} end
local latest = tonumber(redis.call('ZRANGE', KEYS[3], -1, -1, 'WITHSCORES')[2] or 0)
local function is_stale(key, known)
  return known ~= '' and tonumber(redis.call('ZSCORE', KEYS[3], key) or 0) > tonumber(known)
end
"""
_READ = """
local found = redis.call(
  'ZRANGEBYSCORE', KEYS[3], '(' .. ARGV[1], '+inf', 'WITHSCORES', 'LIMIT', 0, ARGV[2])
local entries = {}
for index = 1, #found, 2 do
  local key = found[index]
  entries[#entries + 1] = {key, redis.call('HGET', KEYS[2], key) or '', tonumber(found[index + 1])}
end
return {format, latest, entries}
"""
_WRITE = """
if is_stale(ARGV[1], ARGV[3]) then return {format, 0} end
local now = redis.call('TIME')
local revision = math.max(latest + 1, now[1] * 1e6 + now[2])
redis.call('SET', KEYS[1], math.max(format, ARGV[4]))
redis.call('HSET', KEYS[2], ARGV[1], ARGV[2])
redis.call('ZADD', KEYS[3], string.format('%.0f', revision), ARGV[1])
return {format, 1}
"""
_DELETE = """
if not is_stale(ARGV[1], ARGV[2]) then
  redis.call('HDEL', KEYS[2], ARGV[1])
  redis.call('ZREM', KEYS[3], ARGV[1])
end
return {format}
"""


class RedisStore:
    """A `Store` at a `redis://`, `rediss://` or `unix://` URL."""

    def __init__(self, url: str) -> None:
        self.name = f"the store {without_secrets(url)}"
        try:
            self._redis = redis.Redis.from_url(
                url,
                decode_responses=True,
                encoding_errors="replace",
                socket_timeout=_TIMEOUT_SECONDS,
                socket_connect_timeout=_TIMEOUT_SECONDS,
                retry=Retry(NoBackoff(), 0),
            )
        except (ValueError, TypeError):  # Its message may quote a part of the password.
            raise StoreError(f"{self.name} is not a valid Redis URL") from None
        self._read, self._write, self._delete = (
            self._redis.register_script(_PROLOGUE + body) for body in (_READ, _WRITE, _DELETE)
        )

    def read_since(self, revision: int, most: int) -> tuple[int, list[Entry]]:
        """See `Store`."""
        latest, entries = self._run(self._read, revision, most)
        return latest, [Entry(*entry) for entry in entries]

    def write(self, key: str, value: str, known_revision: int | None) -> bool:
        """See `Store`."""
        known = "" if known_revision is None else known_revision
        return bool(self._run(self._write, key, value, known, format_for(key))[0])

    def delete(self, key: str, known_revision: int) -> None:
        """See `Store`."""
        self._run(self._delete, key, known_revision)

    def close(self) -> None:
        """See `Store`."""
        self._redis.close()

    def _run(self, script: Any, *arguments: str | int) -> list[Any]:
        with self._explained():
            version, *answer = script(_KEYS, arguments)
        check_format(self.name, version)
        return list(answer)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except redis.AuthenticationError as error:
            raise StoreError(f"{self.name} refuses the password in --state") from error
        except TypeError as error:
            raise StoreError(
                f"{self.name} has an option that Redis's client does not know"
            ) from error
        except redis.RedisError as error:
            if "WRONGTYPE" in str(error):
                raise StoreError(f"{self.name} is damaged: {error}") from error
            raise StoreUnavailableError(f"cannot use {self.name}: {error}") from error
