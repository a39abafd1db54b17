"""Route tables, which say where each type of message goes. This has no I/O.

    newrt | start | ID            or updatert, which changes the table in force
    mse | TYPE[,SENDER...] | SUBSCRIPTION | HOST:PORT[,HOST:PORT...][;another group]
    rte | TYPE[,SENDER...] | HOST:PORT...  [| SUBSCRIPTION]
    del | TYPE[,SENDER...] | SUBSCRIPTION
    newrt | end | COUNT

A message goes to one endpoint of each group. The ID and the count may be missing.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from xapp.common.addresses import Address
from xapp.common.errors import UserError
from xapp.rmr.frames import NO_SUBSCRIPTION

# So that no table makes one record, or one send, take long.
_LONGEST_RECORD, _MOST_GROUPS, _MOST_ROUTES = 4096, 8, 256
_COMMENT = re.compile(r"(^|\s)#.*")
_LINE = re.compile(r"[^\r\n\0]+")

Groups = list[list[Address]]
_Routes = dict[tuple[int, int], Groups]


class Verdict(NamedTuple):
    """What became of a table. One with no `fault` is in force."""

    table_id: str
    fault: str = ""

    def payload(self) -> bytes:
        """As the routing manager is told."""
        state = "ERR" if self.fault else "OK"
        return f"{state} {self.table_id or '<id-missing>'} {self.fault}\n\0".encode()


@dataclass(slots=True)
class _Draft:
    table_id: str
    routes: _Routes
    records: int = 0
    fault: str = ""


def records_of(text: str) -> Iterator[str]:
    """One at a time, as a table may be long."""
    return (line[0] for line in _LINE.finditer(text))


def _number(text: str) -> int:
    if not re.fullmatch(r"-?\d{1,10}", text, re.ASCII):
        raise ValueError(f"{text[:20]!r} is not a whole number")
    return int(text)


def _groups(text: str) -> Groups:
    try:
        groups = [
            [Address.parse(each.strip(), "an endpoint") for each in group.split(",")]
            for group in text.split(";")[:_MOST_GROUPS]
            if group.strip() not in ("", "%meid")
        ]
    except UserError as error:
        raise ValueError(str(error)[:200]) from None
    if any(each.port is None for group in groups for each in group):
        raise ValueError("an endpoint must be HOST:PORT")
    return groups


class Routes:
    """It keeps only the routes of `types`, for a sender with one of `names`."""

    def __init__(self, types: Collection[int], names: Collection[str]) -> None:
        self._types = set(map(str, types))
        self._names = set(names)
        self._routes: _Routes = {}
        self._draft: _Draft | None = None
        self.has_table = False

    @property
    def is_in_a_table(self) -> bool:
        """Whether one has begun and not ended."""
        return self._draft is not None

    def find(self, kind: int, subscription: int) -> Groups:
        """Where such a message goes."""
        return self._routes.get((kind, subscription), self._routes.get((kind, NO_SUBSCRIPTION), []))

    def take_in(self, record: str) -> Verdict | None:
        """Returns a verdict if the record ends a table, or cuts one short."""
        kind, _, rest = _COMMENT.sub("", record[:_LONGEST_RECORD]).partition("|")
        kind, draft = kind.strip(), self._draft
        if kind in ("newrt", "updatert"):
            word, *more = (field.strip() for field in rest.split("|"))
            detail = more[0][:100] if more else ""
            return self._end(detail) if word == "end" else self._start(kind, detail)
        if draft and kind in ("mse", "rte", "del"):
            draft.records += 1
            try:
                self._route(draft.routes, kind, rest)
            except ValueError as error:
                draft.fault = draft.fault or f"record {draft.records}: {error}"
        return None

    def _start(self, kind: str, table_id: str) -> Verdict | None:
        unfinished = Verdict(self._draft.table_id, "table not complete") if self._draft else None
        self._draft = _Draft(table_id, {} if kind == "newrt" else dict(self._routes))
        if kind == "updatert" and not self.has_table:
            self._draft.fault = "no whole table has come before this update"
        return unfinished

    def _end(self, count: str) -> Verdict | None:
        draft, self._draft = self._draft, None
        if draft is None:
            return None
        if count and count != str(draft.records):
            draft.fault = f"{draft.records} records came, and its end says {count}"
        if not draft.fault:
            self._routes, self.has_table = draft.routes, True
        return Verdict(draft.table_id, draft.fault)

    def _route(self, routes: _Routes, kind: str, rest: str) -> None:
        whose, *fields = rest.split("|")
        message_type, *senders = (each.strip() for each in whose.split(","))
        if message_type not in self._types or (senders and self._names.isdisjoint(senders)):
            return
        fields = [field.strip() for field in fields]
        if kind == "rte":
            fields = [fields[1] if len(fields) > 1 else str(NO_SUBSCRIPTION), *fields[:1]]
        if len(fields) < (1 if kind == "del" else 2):
            raise ValueError("it has too few fields")
        key = int(message_type), _number(fields[0])
        if kind == "del":
            routes.pop(key, None)
        elif key in routes or len(routes) < _MOST_ROUTES:
            routes[key] = _groups(fields[1])
