"""Which column of a trace holds what, from the headings that RAN tools use."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from emulator.world.channel.config import Trace
from xapp.common.errors import UserError
from xapp.files.csv_file import Header, find_header, find_spaced_header, simplified

_UPLINK_STEMS = ("ul{}", "{}ul", "uplink{}", "{}uplink", "pusch{}", "{}pusch", "srs{}")
_OTHER_STEMS = ("{}", "avg{}", "mean{}", "ss{}", "nr{}", "nrss{}", "lte{}", "rs{}", "lters{}")
_SNR = [
    stem.format(quantity) + unit
    for stem in (*_UPLINK_STEMS, *_OTHER_STEMS, "pucch{}")
    for quantity in ("snr", "sinr")
    for unit in ("", "db", "linear", "lin", "x10")
]
TIME_UNITS = {
    **dict.fromkeys(("s", "sec", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis"), 1e-3),
    **dict.fromkeys(("us", "\N{GREEK SMALL LETTER MU}s", "usec", "micros"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanos"), 1e-9),
}
_TIME_STEMS = ("timestamp", "time", "datetime", "t", "tstamp", "ts", "unixtime", "epoch", "simtime")
# Each heading, with the unit that it gives.
_TIMES: dict[str, float | None] = (
    {"timestamp": None, "time": None, "times": 1.0, "seconds": 1.0}
    | {stem + unit: TIME_UNITS.get(unit) for stem in _TIME_STEMS for unit in ("", *TIME_UNITS)}
    | dict.fromkeys(("ts", "timeutc", "timestamputc", "tunix", "date"))
)
_IDENTITIES = {
    "device": ("imsi", "supi", "ueimsi", "imei"),
    "ue": ("ue", "ueid", "ueindex", "ueidx", "ranueid", "user", "userid", "device", "deviceid"),
    "rnti": ("rnti", "crnti", "uernti"),
    "cell": ("cellid", "cell", "nrcellid", "pci", "gnbid", "enbid"),
    "run": ("run", "runid", "seed"),
}
_COUNTS = ("nsamples", "nofsamples", "numsamples", "samplecount", "samples")
_DIRECTION_HEADINGS = ("direction", "dir", "link", "dlul", "uldl")
UPLINK, DOWNLINK = ("ul", "uplink", "up", "u"), ("dl", "downlink", "down", "d")


class NoSnrError(UserError):
    """A file that has no SINR to give."""


@dataclass(frozen=True, slots=True)
class Layout:
    """The places of a file's columns, and the units that its headings give."""

    header: Header
    snr: int
    scale: str | None
    time: int | None
    time_unit_seconds: float | None
    count: int | None
    direction: int | None
    series: dict[str, int]


def read_header(path: Path, start: str, config: Trace) -> Header:
    """Find the header in the `start` of a file, and in it an SINR and a time."""
    columns: dict[str, Sequence[str]] = {"snr": [config.snr_column] if config.snr_column else _SNR}
    if config.sample_seconds is None:
        columns["time"] = [config.time_column] if config.time_column else list(_TIMES)
    header = find_header(path, start, columns)
    if len(header.places) < len(columns):
        spaced = find_spaced_header(path, start, columns)
        header = spaced if spaced and len(spaced.places) > len(header.places) else header
    if "snr" not in header.places:
        advice = "choose columns with channel.snr_column and channel.time_column"
        raise NoSnrError(header.lacks([config.snr_column or "snr"], advice))
    if len(header.places) < len(columns):
        advice = "set channel.time_column, or channel.sample_seconds if there are no times"
        raise header.lacks([config.time_column or "time"], advice)
    list(header.others())
    return header


def lay_out(header: Header, first_rows: list[list[str]], config: Trace) -> Layout:
    """Place the other columns. What the scenario says wins over each guess."""
    names = [simplified(heading) for heading in header.headings]
    snr, time = header.places["snr"], header.places.get("time")
    link = "dl" if names[snr].startswith(("dl", "downlink")) else "ul"
    count = _first_of(names, [link + name for name in _COUNTS] + list(_COUNTS))
    if config.count_column is not None:
        count = _chosen(header, config.count_column, "count_column")
    if config.direction_column is None:
        direction = _direction(header, names, first_rows, config)
    else:
        direction = _chosen(header, config.direction_column, "direction_column")
    return Layout(
        header,
        snr,
        config.snr_scale or _scale(header, names, names[snr]),
        time,
        config.time_unit_seconds or (None if time is None else _time_unit(header.headings[time])),
        count,
        direction,
        _series(header, names, config),
    )


def _first_of(names: list[str], wanted: Sequence[str]) -> int | None:
    return next((names.index(name) for name in wanted if name in names), None)


def _chosen(header: Header, heading: str, key: str) -> int | None:
    """An empty name turns the guess off."""
    if not heading:
        return None
    place = _first_of([simplified(each) for each in header.headings], [simplified(heading)])
    if place is None:
        raise header.lacks([heading], f"check channel.{key}")
    return place


def _scale(header: Header, names: list[str], name: str) -> str | None:
    if name.endswith("x10"):
        return "db_x10"
    if "linear" in name or name.endswith("lin"):
        return "linear"
    if name.endswith("db"):
        return "db"
    # ns-3's LTE statistics are all power ratios, though not all say so.
    is_ns3 = header.headings[0].startswith("%") and names[:3] == ["time", "cellid", "imsi"]
    return "linear" if is_ns3 else None


def _time_unit(heading: str) -> float | None:
    words = re.findall(r"[^\W_]+", heading.casefold())
    return _TIMES.get(simplified(heading)) or TIME_UNITS.get(words[-1] if words else "")


def _series(header: Header, names: list[str], config: Trace) -> dict[str, int]:
    places = {role: _first_of(names, wanted) for role, wanted in _IDENTITIES.items()}
    if config.series_columns is not None:
        places = {f"={n}": _chosen(header, n, "series_columns") for n in config.series_columns}
    elif all(places[role] is None for role in ("device", "ue", "rnti")):
        del places["cell"]  # One phone, which moves between cells.
    return {role: place for role, place in places.items() if place is not None}


def _direction(
    header: Header, names: list[str], first_rows: list[list[str]], config: Trace
) -> int | None:
    """It goes by the values: some tools give no heading, and a phone's direction is a bearing."""
    for place, name in enumerate(names):
        values = {row[place].lower() for row in first_rows if place < len(row) and row[place]}
        is_named = name in _DIRECTION_HEADINGS
        known = UPLINK + DOWNLINK if is_named else UPLINK[:2] + DOWNLINK[:2]
        if (values and values <= set(known)) or (
            is_named and (config.direction or values & {*known})
        ):
            return place
        if is_named and values in ({"0", "1"}, {"rx", "tx"}):
            raise header.error(
                f"{header.headings[place]!r} is {' or '.join(sorted(values))}; set "
                "channel.direction to the uplink's value, or channel.direction_column to ''"
            )
    return None
