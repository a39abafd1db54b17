"""Finds the Redis server to talk to: by its URL, through Sentinel, or as an O-RAN SC RIC says."""

import contextlib
import re
import zlib
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import unquote

import redis
from redis.backoff import NoBackoff
from redis.exceptions import NoPermissionError
from redis.retry import Retry

from xapp.common.addresses import Address
from xapp.files.credentials import without_secrets
from xapp.store.base import StoreError

NAMESPACE = "aoi-xapp"
SENTINEL_SCHEME = "redis+sentinel://"

_SENTINEL_URL = re.compile(
    r"(?:(?P<user>[^:@]*):(?P<password>.*)@)?(?P<sentinels>[^/@]+)/(?P<master>[^/?@\s]+)/?"
    r"(?:\?(?:sentinel_username=(?P<own_user>[^&@]*)&)?sentinel_password=(?P<own_password>[^&@]+))?"
)
_OPTIONS: dict[str, Any] = {
    "decode_responses": True,
    "encoding_errors": "replace",
    "socket_timeout": 1.0,
    "socket_connect_timeout": 1.0,
    "retry": Retry(NoBackoff(), 0),
}


class SentinelLoginError(redis.AuthenticationError):
    """Its message says what to do."""


def connector(url: str) -> Callable[[], redis.Redis]:
    """A function that gives a new client of whichever server is the master then."""
    if url.startswith(SENTINEL_SCHEME):
        return _Sentinels(url).master
    try:
        redis.Redis.from_url(url, **_OPTIONS).close()
    except (ValueError, TypeError):  # Its message may quote a part of the password.
        raise StoreError(f"the store {without_secrets(url)} is not a valid Redis URL") from None
    return lambda: redis.Redis.from_url(url, **_OPTIONS)


def dbaas_url(environment: Mapping[str, str]) -> str:
    """The URL of the RIC's database. Of several, it is the one that the SDL gives our namespace."""

    def listed(name: str) -> list[str]:
        items = environment.get(f"DBAAS_{name}", "").split(",")
        return [item.strip() for item in items if item.strip()]

    hosts = listed("CLUSTER_ADDR_LIST") or listed("SERVICE_HOST")
    if not hosts:
        raise StoreError("--state dbaas:// needs DBAAS_SERVICE_HOST, which the RIC's chart sets")
    shard = zlib.crc32(NAMESPACE.encode()) % len(hosts)

    def of_shard(name: str, default: str) -> str:
        return (listed(name) or [default])[: shard + 1][-1]

    def address(name: str, default: str) -> Address:
        return Address.parse(f"{hosts[shard]}:{of_shard(name, default)}", f"DBAAS_{name}")

    if not listed("SERVICE_SENTINEL_PORT"):
        return f"redis://{address('SERVICE_PORT', '6379')}"
    master = of_shard("MASTER_NAME", "dbaasmaster")
    return f"{SENTINEL_SCHEME}{address('SERVICE_SENTINEL_PORT', '')}/{master}"


def _login(user: str | None, password: str | None) -> dict[str, str | None]:
    return {"username": unquote(user or "") or None, "password": unquote(password or "") or None}


def _check_is_master(server: redis.Redis) -> None:
    """A Sentinel's word may be old, and a replica's entries with it."""
    with contextlib.suppress(NoPermissionError):  # A write to a replica is refused all the same.
        if (role := server.role()[0]) != "master":
            raise redis.ConnectionError(f"a Sentinel has named a server whose role is {role}")


class _Sentinels:
    """redis-py's own class cannot tell a wrong name or password from a failover."""

    def __init__(self, url: str) -> None:
        parts = _SENTINEL_URL.fullmatch(url.removeprefix(SENTINEL_SCHEME))
        if parts is None:
            raise StoreError(
                f"--state is {without_secrets(url)}; write it as "
                f"{SENTINEL_SCHEME}[:PASSWORD@]HOST:PORT[,HOST:PORT]/MASTER"
                "[?[sentinel_username=NAME&]sentinel_password=PASSWORD]"
            )
        self._name = unquote(parts["master"])
        self._login = _login(parts["user"], parts["password"])
        self._own_login = parts["own_password"] and _login(parts["own_user"], parts["own_password"])
        self._addresses = deque(
            Address.parse(item.strip(), "a Sentinel in --state")
            for item in parts["sentinels"].split(",")
        )

    def master(self) -> redis.Redis:
        failures: list[redis.RedisError] = []
        for _ in range(len(self._addresses)):
            sentinel = self._addresses[0]
            self._addresses.rotate(-1)  # One that is cut off would name the old master for ever.
            try:
                if found := self._ask(sentinel):
                    with contextlib.ExitStack() as unless_good:
                        server = self._client(found[0], int(found[1]), self._login)
                        _check_is_master(unless_good.enter_context(server))
                        unless_good.pop_all()
                    return server
            except redis.RedisError as error:
                failures.append(error)
        if not failures:
            raise StoreError(f"no Sentinel in --state knows a master named {self._name!r}")
        raise failures[-1]

    def _ask(self, sentinel: Address) -> Any:
        question = ("SENTINEL", "GET-MASTER-ADDR-BY-NAME", self._name)
        # Sentinels need not have a password. Without one of their own, it may be their servers'.
        for login in [self._own_login] if self._own_login else [{}, self._login]:
            try:
                with self._client(sentinel.host, sentinel.port, login) as client:
                    return client.execute_command(*question)
            except redis.AuthenticationError:
                continue
            except redis.ResponseError as error:
                raise StoreError(f"{sentinel} in --state is not a Sentinel: {error}") from error
        raise SentinelLoginError(
            f"the Sentinel {sentinel} refuses the password; if it has one of its own, end --state "
            "with ?sentinel_password=PASSWORD"
        )

    @staticmethod
    def _client(host: str, port: int | None, login: Mapping[str, Any]) -> redis.Redis:
        return redis.Redis(host, port or 0, **login, **_OPTIONS)
