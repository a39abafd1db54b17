"""The Prometheus page. Values of cells and UEs are read from the cells at scrape time.

The slot path shares this interpreter, and prometheus_client renders a whole registry in one go.
So these series are written here, in pieces between which the slot path can run.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from prometheus_client import generate_latest
from pydantic_core import to_json

from xapp.core.base.arrays import Records
from xapp.core.cell.diagnosis import CAUSES, OBSTACLES, is_unreachable, misses_deadline
from xapp.core.cell.snapshot import Snapshot
from xapp.host.cells import Cells, HostedCell
from xapp.host.telemetry import PREFIX, Telemetry
from xapp.servers.web.describe import age_of

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_SERIES_PER_PIECE = 256


@dataclass(frozen=True, slots=True)
class _Scraped:
    label: str
    snapshot: Snapshot
    indications: int
    silent_seconds: float
    ues: Records  # Those within the cap.


@dataclass(frozen=True, slots=True)
class _Family:
    name: str
    meaning: str
    read: Callable[[_Scraped], Any]

    @property
    def header(self) -> str:
        kind = "counter" if self.name.endswith("_total") else "gauge"
        return f"# HELP {PREFIX}_{self.name} {self.meaning}\n# TYPE {PREFIX}_{self.name} {kind}\n"


def _field(name: str) -> Callable[[_Scraped], Any]:
    return lambda cell: {"": cell.ues[name]}


def _of_gain(name: str) -> Callable[[_Scraped], Any]:
    return lambda cell: cell.snapshot.gain and float(getattr(cell.snapshot.gain, name))


# A cell has no series where `read` gives None.
_CELL_FAMILIES = (
    _Family(
        "cell_saved_seconds",
        "How much sooner assisting brings the average packet.",
        _of_gain("saved_seconds"),
    ),
    _Family("cell_saved_margin_seconds", "Its margin at 95%.", _of_gain("margin_seconds")),
    _Family("cell_saved_is_forecast", "1 unless a holdout measures it.", _of_gain("is_forecast")),
    _Family(
        "cell_extra_grants_hertz",
        "Roughly, the grants that it costs.",
        _of_gain("extra_grants_per_second"),
    ),
    _Family(
        "cell_unassisted_ues",
        "UEs that are left to the MAC while it is assisted.",
        lambda cell: int((~cell.snapshot.ues["is_assisted"]).sum()),
    ),
    _Family(
        "cell_grant_price_seconds",
        "The waiting that an extra grant must be expected to save.",
        lambda cell: cell.snapshot.settings.grant_price_ms / 1000,
    ),
    _Family(
        "cell_due_slots_total",
        "Slots for which the gNB looked for a decision.",
        lambda cell: cell.snapshot.due_slots,
    ),
    _Family(
        "cell_missed_slots_total",
        "Those that had none in time.",
        lambda cell: cell.snapshot.missed_slots,
    ),
    _Family("cell_late_ues", "Attached UEs that are late.", lambda cell: cell.snapshot.late_ues),
    _Family(
        "cell_mean_aoi_seconds",
        "Mean estimated AoI with the priorities as weights, over all UEs but uploads.",
        lambda cell: cell.snapshot.mean_aoi_seconds,
    ),
    _Family(
        "cell_weighted_aoi_seconds",
        "Mean of priority times estimated AoI, over all UEs but uploads.",
        lambda cell: cell.snapshot.weighted_aoi_seconds,
    ),
    _Family(
        "cell_max_aoi_seconds",
        "Estimated AoI of the stalest UE that is no upload.",
        lambda cell: cell.snapshot.max_aoi_seconds,
    ),
    _Family("cell_ues", "Attached UEs.", lambda cell: len(cell.snapshot.ues)),
    _Family(
        "cell_dark_ues",
        "UEs that get only probes, after an implausible run of failures.",
        lambda cell: int(cell.snapshot.ues["dark"].sum()),
    ),
    _Family(
        "cell_refused_ues",
        "UEs that are backed off, as the gNB does not issue their grants.",
        lambda cell: int(cell.snapshot.ues["is_refused"].sum()),
    ),
    _Family(
        "cell_quiet_ues",
        "UEs whose sources seem to have stopped.",
        lambda cell: int(cell.snapshot.ues["is_quiet"].sum()),
    ),
    _Family(
        "cell_paused_ues",
        "UEs that the gNB has said cannot transmit now.",
        lambda cell: int(cell.snapshot.ues["is_paused"].sum()),
    ),
    _Family(
        "cell_feedback_delay_seconds",
        "How long outcomes are waited for: as declared, or longer if they are seen to take it.",
        lambda cell: cell.snapshot.feedback_delay_slots * cell.snapshot.slot_seconds,
    ),
    _Family(
        "cell_ues_omitted",
        "UEs with no series of their own, because of the cap.",
        lambda cell: len(cell.snapshot.ues) - len(cell.ues),
    ),
    _Family(
        "cell_offered_grants_total",
        "Grants that the gNB had room for.",
        lambda cell: cell.snapshot.offered_grants,
    ),
    _Family(
        "cell_unused_grants_total",
        "Grants left unused, as no UE had a positive weight.",
        lambda cell: cell.snapshot.unused_grants,
    ),
    _Family(
        "cell_own_grants_total",
        "Grants that the MAC's own scheduler has made, if it reports them.",
        lambda cell: cell.snapshot.own_grants,
    ),
    _Family(
        "cell_decoded_blocks_total",
        "Transport blocks decoded, whoever granted them.",
        lambda cell: cell.snapshot.decoded_blocks,
    ),
    _Family(
        "cell_empty_blocks_total",
        "Decoded blocks that held no new data.",
        lambda cell: cell.snapshot.empty_blocks,
    ),
    _Family(
        "cell_backlog_bytes",
        "What the UEs are known to hold in their queues.",
        lambda cell: cell.snapshot.backlog_bytes,
    ),
    _Family(
        "cell_doubted_ues",
        "UEs whose blocks keep holding less than their BSRs say.",
        lambda cell: int(cell.snapshot.ues["is_doubted"].sum()),
    ),
    _Family(
        "cell_periodic_ues",
        "UEs that are scheduled by a period, declared or learned.",
        lambda cell: cell.snapshot.periodic_ues,
    ),
    _Family(
        "cell_answering_ues",
        "UEs that are known to answer downlink requests.",
        lambda cell: cell.snapshot.answering_ues,
    ),
    _Family(
        "cell_bulk_ues",
        "Uploads, which are left out of the cell's AoI.",
        lambda cell: cell.snapshot.bulk_ues,
    ),
    _Family(
        "cell_unasked_grants_total",
        "Decoded grants that a UE could have asked for, and had not.",
        lambda cell: cell.snapshot.unasked_grants,
    ),
    _Family(
        "cell_unasked_hits_total",
        "Those of them that found data.",
        lambda cell: cell.snapshot.unasked_hits,
    ),
    _Family("cell_indications_total", "Accepted indications.", lambda cell: cell.indications),
    _Family(
        "cell_silence_seconds",
        "Time since the last accepted indication.",
        lambda cell: cell.silent_seconds,
    ),
)


def _named_ues(cell: _Scraped) -> Iterator[str]:
    names = cell.snapshot.names
    for ue_id in cell.ues["id"].tolist() if names else ():
        if ue_id in names:
            yield f'ue="{ue_id}",name="{_escaped(names[ue_id])}"'


def _late_ues(cell: _Scraped) -> Iterator[str]:
    late = cell.ues[cell.ues["cause"] > 0]
    for ue_id, cause in late[["id", "cause"]].tolist():
        name = _escaped(cell.snapshot.names.get(ue_id, ""))
        yield f'ue="{ue_id}",name="{name}",cause="{CAUSES[cause]}"'


# Each `read` gives the further labels of series whose value is 1.
_LABEL_FAMILIES = (
    _Family(
        "cell_info",
        "The policy in force.",
        lambda cell: [f'policy="{cell.snapshot.settings.policy}"'],
    ),
    _Family(
        "cell_mode",
        "The mode in force: steer, assist or watch.",
        lambda cell: [f'mode="{cell.snapshot.settings.mode}"'],
    ),
    _Family(
        "cell_warning",
        "The gNB looks miswired. The log and the live page say what to change.",
        lambda cell: [f'reason="{warning.reason}"' for warning in cell.snapshot.warnings],
    ),
    _Family("ue_info", "The name of a UE that has one.", _named_ues),
    _Family("ue_late", "It has lately been older than its limit, for this cause.", _late_ues),
)
_MISSING = _Family("device_missing_aoi_seconds", "The AoI of a named device that has left.", str)

# These have series only for UEs with a target.
_TARGET_FAMILIES = (
    _Family("ue_target_seconds", "The AoI that it should not exceed.", _field("target_seconds")),
    _Family(
        "ue_over_target_ratio",
        "The estimated share of the last minute above that.",
        _field("over_target_share"),
    ),
    _Family(
        "ue_over_target_seconds_total",
        "The estimated time above its target.",
        _field("over_target_seconds"),
    ),
    _Family(
        "ue_targeted_seconds_total",
        "The time in which it has had a target.",
        _field("targeted_seconds"),
    ),
    _Family(
        "ue_target_max_miss_ratio",
        "The share of the time that it may spend above.",
        _field("max_miss_share"),
    ),
    _Family(
        "ue_target_unreachable",
        "1 if its source is too slow, or steering has failed to meet it.",
        lambda cell: {"": is_unreachable(cell.ues).view("u1")},
    ),
)

# Likewise for UEs with a deadline.
_DEADLINE_FAMILIES = (
    _Family(
        "ue_deadline_seconds", "The delay that it should not exceed.", _field("deadline_seconds")
    ),
    _Family(
        "ue_deadline_max_miss_ratio", "The share of updates that may.", _field("max_miss_share")
    ),
    _Family(
        "ue_deadline_updates_total",
        "Its updates while it has had a deadline.",
        _field("judged_updates"),
    ),
    _Family(
        "ue_deadline_misses_total",
        "How many of those are estimated to have been late.",
        _field("missed_updates"),
    ),
    _Family(
        "ue_deadline_missed",
        "1 if more of its recent updates have been late than may be.",
        lambda cell: {"": misses_deadline(cell.ues).view("u1")},
    ),
    _Family(
        "ue_deadline_unreachable",
        "1 if its deadline is ruled out for this reason.",
        lambda cell: {
            f',reason="{reason}"': (cell.ues["obstacle"] == code).view("u1")
            for code, reason in OBSTACLES.items()
        },
    ),
)

# Each `read` maps further labels to one value per UE.
_UE_FAMILIES = (
    _Family(
        "ue_aoi_seconds",
        "Estimated Age of Information now.",
        lambda cell: {"": cell.ues["aoi"] * cell.snapshot.slot_seconds},
    ),
    _Family(
        "ue_aoi_sum_seconds_total",
        "Sum over slots of estimated AoI. Divide by ue_slots_total for the time average.",
        _field("aoi_sum_seconds"),
    ),
    _Family("ue_slots_total", "Slots in ue_aoi_sum_seconds_total.", _field("summed_slots")),
    _Family(
        "ue_peak_aoi_seconds",
        "Highest estimated AoI of the last 30 to 60 seconds.",
        _field("peak_seconds"),
    ),
    _Family(
        "ue_lateness_ratio",
        "Its recent peak AoI over its target, or over what is normal for it. 0: not known.",
        _field("lateness"),
    ),
    _Family("ue_recent_failure_ratio", "Of its last blocks, those lost.", _field("failure_share")),
    _Family("ue_reliability_ratio", "Uplink reliability in use.", _field("reliability")),
    _Family(
        "ue_packet_rate_hertz",
        "Packets per second, declared or learned.",
        lambda cell: {"": cell.ues["packet_rate"] / cell.snapshot.slot_seconds},
    ),
    _Family(
        "ue_period_seconds",
        "The period in use under mw-auto, declared or learned. 0: none.",
        lambda cell: {"": cell.ues["period"] * cell.snapshot.slot_seconds},
    ),
    _Family(
        "ue_answer_delay_seconds",
        "From a downlink request to its answer, as learned. 0: it is not known to answer.",
        lambda cell: {"": cell.ues["answer_delay"] * cell.snapshot.slot_seconds},
    ),
    _Family(
        "ue_bulk",
        "1 for an upload, whose AoI means nothing.",
        lambda cell: {"": cell.ues["is_bulk"].view("u1")},
    ),
    _Family("ue_priority", "Priority in force.", _field("priority")),
    _Family("ue_backlog_bytes", "What it is known to hold in its queue.", _field("backlog_bytes")),
    _Family("ue_grants_total", "The service's grants that were issued.", _field("grants")),
    _Family("ue_own_grants_total", "Grants of the MAC's own scheduler.", _field("own_grants")),
    _Family("ue_not_granted_total", "Grants that the gNB did not issue.", _field("refusals")),
    _Family(
        "ue_receptions_total",
        "Transmissions, by outcome.",
        lambda cell: {
            ',outcome="new"': cell.ues["new_packets"],
            ',outcome="repeated"': cell.ues["repeats"],
            ',outcome="empty"': cell.ues["paddings"],
            ',outcome="failed"': cell.ues["failures"],
        },
    ),
)


def _escaped(label: str) -> str:
    return label.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")


class MetricsPage:
    """Renders the text exposition format, with series for at most `max_ues` UEs."""

    def __init__(self, cells: Cells, telemetry: Telemetry, max_ues: int) -> None:
        self._cells = cells
        self._collectors = telemetry.collectors
        self._max_ues = max_ues
        telemetry.gauge("cells", "Cells in this process.").set_function(lambda: len(cells.hosted))
        telemetry.gauge("ue_series_limit", "The most UEs that get series of their own.").set(
            max_ues
        )

    def render(self) -> Iterator[str]:
        """Yield the page in pieces that are each quick to make."""
        for collector in self._collectors:
            yield generate_latest(collector).decode()
        scraped: list[_Scraped] = []
        room = self._max_ues
        for cell_id, hosted in list(self._cells.hosted.items()):
            scraped.append(self._scrape(cell_id, hosted, room))
            room -= len(scraped[-1].ues)
            yield ""
        yield from _pieces(scraped)
        yield _MISSING.header
        missing = set(self._cells.missing.names())
        for cell in scraped if missing else ():
            missing.difference_update(cell.snapshot.names.values())
            yield ""
        for name in missing:
            if absence := self._cells.missing.get(name):
                labels = f'cell="{_escaped(absence.cell_id)}",name="{_escaped(name)}"'
                yield f"{PREFIX}_{_MISSING.name}{{{labels}}} {age_of(absence)}\n"

    def _scrape(self, cell_id: str, hosted: HostedCell, room: int) -> _Scraped:
        snapshot = hosted.cell.snapshot()
        silence = self._cells.clock() - hosted.heard_at
        label = f'cell="{_escaped(cell_id)}"'
        return _Scraped(label, snapshot, hosted.indications, silence, snapshot.ues[:room])


def _pieces(cells: list[_Scraped]) -> Iterator[str]:
    for family in _LABEL_FAMILIES:
        yield family.header
        for cell in cells:
            for labels in family.read(cell):
                yield f"{PREFIX}_{family.name}{{{cell.label},{labels}}} 1\n"
    for family in _CELL_FAMILIES:
        yield family.header
        for cell in cells:
            if (value := family.read(cell)) is not None:
                yield f"{PREFIX}_{family.name}{{{cell.label}}} {value}\n"
    yield from _ue_pieces(_UE_FAMILIES, cells)
    promises = {"target_seconds": _TARGET_FAMILIES, "deadline_seconds": _DEADLINE_FAMILIES}
    for promise, families in promises.items():
        promised = []
        for cell in cells:
            promised.append(replace(cell, ues=cell.ues[cell.ues[promise] > 0]))
            yield ""
        yield from _ue_pieces(families, promised)


def _ue_pieces(families: tuple[_Family, ...], cells: list[_Scraped]) -> Iterator[str]:
    for family in families:
        yield family.header
        for cell in cells:
            start = f'{PREFIX}_{family.name}{{{cell.label},ue="'
            for labels, values in family.read(cell).items():
                for first in range(0, len(values), _SERIES_PER_PIECE):
                    part = slice(first, first + _SERIES_PER_PIECE)
                    yield _lines(start, cell.ues["id"][part], f'"{labels}}} ', values[part])


def _lines(start: str, ue_ids: Records, between: str, values: Records) -> str:
    parts = [start, "", between, "", "\n"] * len(values)
    parts[1::5], parts[3::5] = _numerals(ue_ids), _numerals(values)
    return "".join(parts)


def _numerals(values: Records) -> list[str]:
    """As exact as `repr`, and several times faster."""
    return to_json(values.tolist())[1:-1].decode().split(",")
