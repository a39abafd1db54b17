"""The store in Redis, which replicas share. Each operation is one atomic script."""

import contextlib
from collections.abc import Iterator
from typing import Any

import redis
from redis.exceptions import AskError, ClusterDownError

from xapp.files.credentials import without_secrets
from xapp.store.base import (
    FIRST_FORMAT,
    FORMAT_VERSION,
    OVERRIDE_KEYS,
    Entry,
    Page,
    StoreError,
    StoreUnavailableError,
    check_format,
    format_for,
)
from xapp.store.redis_servers import NAMESPACE, SentinelLoginError, connector

# The braces are the mark of a namespace in the O-RAN SC's shared data layer.
_KEYS = [f"{{{NAMESPACE}}},{name}" for name in ("format", "values", "revisions", "restores")]
_REPLICATION_MS = 500

# Every script answers {format, ...}, and goes no further if the format is not ours.
_PROLOGUE = f"""
local format = redis.call('GET', KEYS[1])
if not format then format = redis.call('EXISTS', KEYS[2]) == 0 and '{FIRST_FORMAT}' or 'none' end
if not string.find(format, '^[{FIRST_FORMAT}-{FORMAT_VERSION}]$') then return {{format}} end
local latest = tonumber(redis.call('ZRANGE', KEYS[3], -1, -1, 'WITHSCORES')[2] or 0)
local function is_stale(key, known)
  return known ~= '' and tonumber(redis.call('ZSCORE', KEYS[3], key) or 0) > tonumber(known)
end
local function put(revision)
  redis.call('SET', KEYS[1], math.max(format, ARGV[4]))
  redis.call('HSET', KEYS[2], ARGV[1], ARGV[2])
  redis.call('ZADD', KEYS[3], string.format('%.0f', revision), ARGV[1])
end
local function replication(field)
  local info = redis.pcall('INFO', 'replication')  -- An ACL may forbid it.
  return type(info) == 'string' and string.match(info, field .. ':(%x+)') or '0'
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
return {format, latest, entries, replication('master_replid'), redis.call('GET', KEYS[4]) or ''}
"""
_WRITE = """
if is_stale(ARGV[1], ARGV[3]) then return {format, 0, '0'} end
local now = redis.call('TIME')
put(math.max(latest + 1, now[1] * 1e6 + now[2]))
return {format, 1, replication('connected_slaves')}
"""
_RESTORE = """
if not is_stale(ARGV[1], ARGV[3] - 1) then
  local now = redis.call('TIME')
  put(tonumber(ARGV[3]))
  redis.call('SET', KEYS[4], now[1] .. '.' .. now[2])
end
return {format}
"""
_DELETE = """
if not is_stale(ARGV[1], ARGV[2]) then
  redis.call('HDEL', KEYS[2], ARGV[1])
  redis.call('ZREM', KEYS[3], ARGV[1])
end
return {format}
"""


class RedisStore:
    """A `Store` at a `redis://`, `rediss://`, `unix://` or `redis+sentinel://` URL."""

    def __init__(self, url: str) -> None:
        self.name = f"the store {without_secrets(url)}"
        self._connect = connector(url)
        self._client: redis.Redis | None = None

    def read_since(self, revision: int, most: int) -> Page:
        """See `Store`."""
        latest, entries, server, restores = self._run(_READ, revision, most)
        return Page(latest, [Entry(*entry) for entry in entries], server, restores)

    def write(self, key: str, value: str, known_revision: int | None) -> bool:
        """See `Store`. An override is also given a moment to reach one of Redis's replicas."""
        known = "" if known_revision is None else known_revision
        is_written, replicas = self._run(_WRITE, key, value, known, format_for(key, value))
        if replicas != "0" and key.startswith(OVERRIDE_KEYS):
            with self._connected() as client, contextlib.suppress(redis.ResponseError):
                client.wait(1, _REPLICATION_MS)
        return bool(is_written)

    def restore(self, entry: Entry) -> None:
        """See `Store`."""
        self._run(_RESTORE, *entry, format_for(entry.key, entry.value))

    def delete(self, key: str, known_revision: int) -> None:
        """See `Store`."""
        self._run(_DELETE, key, known_revision)

    def close(self) -> None:
        """See `Store`."""
        if self._client is not None:
            self._client.close()
            self._client = None

    def _run(self, body: str, *arguments: str | int) -> list[Any]:
        try:
            version, *answer = self._evaluate(body, arguments)
        except StoreUnavailableError as error:
            if not isinstance(error.__cause__, redis.ReadOnlyError):
                raise
            # A demoted server has written nothing, and the address may lead to its heir by now.
            version, *answer = self._evaluate(body, arguments)
        check_format(self.name, version)
        return list(answer)

    def _evaluate(self, body: str, arguments: tuple[str | int, ...]) -> Any:
        with self._connected() as client:
            return client.register_script(_PROLOGUE + body)(_KEYS, arguments)

    @contextlib.contextmanager
    def _connected(self) -> Iterator[redis.Redis]:
        """After any failure, the server is looked for anew."""
        try:
            self._client = self._client or self._connect()
            yield self._client
        except (redis.RedisError, TypeError) as error:
            self.close()
            raise self._explained(error) from error

    def _explained(self, error: Exception) -> StoreError:
        if isinstance(error, SentinelLoginError):
            return StoreError(str(error))
        if isinstance(error, redis.AuthenticationError):
            return StoreError(f"{self.name} refuses the password in --state")
        if isinstance(error, TypeError):
            return StoreError(f"{self.name} has an option that Redis's client does not know")
        if isinstance(error, AskError | ClusterDownError):
            return StoreError(
                f"{self.name} is a node of a Redis Cluster, which is not supported; use one "
                "server, or redis+sentinel://"
            )
        if "unknown command" in str(error) and "EVALSHA" in str(error).upper():
            return StoreError(
                f"{self.name} runs no scripts; if it is a Sentinel, use redis+sentinel://"
            )
        if "WRONGTYPE" in str(error):
            return StoreError(f"{self.name} is damaged: {error}")
        return StoreUnavailableError(f"cannot use {self.name}: {error}")
