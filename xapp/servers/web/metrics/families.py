"""The families of series that are read from a snapshot."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from xapp.core.base.arrays import Records
from xapp.core.cell.cell import Cell
from xapp.core.cell.diagnosis import CAUSES, OBSTACLES, is_unreachable, misses_deadline
from xapp.core.cell.gain import Gain, Undecided
from xapp.core.cell.snapshot import Snapshot
from xapp.host.telemetry import PREFIX


@dataclass(frozen=True, slots=True)
class Scraped:
    """A cell at the time of a scrape."""

    label: str
    cell: Cell
    snapshot: Snapshot
    indications: int
    silent_seconds: float
    ues: Records  # Those within the cap.


@dataclass(frozen=True, slots=True)
class Family:
    """Series of one name."""

    name: str
    meaning: str
    read: Callable[[Scraped], Any]

    @property
    def header(self) -> str:
        kind = "counter" if self.name.endswith("_total") else "gauge"
        return f"# HELP {PREFIX}_{self.name} {self.meaning}\n# TYPE {PREFIX}_{self.name} {kind}\n"


def _field(name: str) -> Callable[[Scraped], Any]:
    return lambda cell: {"": cell.ues[name]}


def _of_gain(name: str) -> Callable[[Scraped], Any]:
    return lambda c: (
        float(getattr(c.snapshot.gain, name)) if isinstance(c.snapshot.gain, Gain) else None
    )


# A cell has no series where `read` gives None.
CELL_FAMILIES = (
    Family(
        "cell_saved_seconds",
        "How much sooner assisting brings the average packet.",
        _of_gain("saved_seconds"),
    ),
    Family(
        "cell_saved_margin_seconds",
        "Its margin, which holds 9 times in 10.",
        _of_gain("margin_seconds"),
    ),
    Family(
        "cell_saved_is_forecast",
        "1 unless it is worked out from packets that were assisted.",
        _of_gain("is_forecast"),
    ),
    Family(
        "cell_extra_grants_hertz",
        "Roughly, the grants that it costs.",
        _of_gain("extra_grants_per_second"),
    ),
    Family(
        "cell_unassisted_ues",
        "UEs that are left to the MAC while it is assisted.",
        lambda cell: int((~cell.snapshot.ues["is_assisted"]).sum()),
    ),
    Family(
        "cell_grant_price_seconds",
        "The waiting that an extra grant must be expected to save.",
        lambda cell: cell.snapshot.settings.grant_price_ms / 1000,
    ),
    Family(
        "cell_due_slots_total",
        "Slots for which the gNB looked for a decision.",
        lambda cell: cell.snapshot.due_slots,
    ),
    Family(
        "cell_missed_slots_total",
        "Those that had none in time.",
        lambda cell: cell.snapshot.missed_slots,
    ),
    Family("cell_late_ues", "Attached UEs that are late.", lambda cell: cell.snapshot.late_ues),
    Family(
        "cell_mean_aoi_seconds",
        "Mean estimated AoI with the priorities as weights, over all UEs but uploads.",
        lambda cell: cell.snapshot.mean_aoi_seconds,
    ),
    Family(
        "cell_weighted_aoi_seconds",
        "Mean of priority times estimated AoI, over all UEs but uploads.",
        lambda cell: cell.snapshot.weighted_aoi_seconds,
    ),
    Family(
        "cell_max_aoi_seconds",
        "Estimated AoI of the stalest UE that is no upload.",
        lambda cell: cell.snapshot.max_aoi_seconds,
    ),
    Family("cell_ues", "Attached UEs.", lambda cell: len(cell.snapshot.ues)),
    Family(
        "cell_dark_ues",
        "UEs that get only probes, after an implausible run of failures.",
        lambda cell: int(cell.snapshot.ues["dark"].sum()),
    ),
    Family(
        "cell_refused_ues",
        "UEs that are backed off, as the gNB does not issue their grants.",
        lambda cell: int(cell.snapshot.ues["is_refused"].sum()),
    ),
    Family(
        "cell_quiet_ues",
        "UEs whose sources seem to have stopped.",
        lambda cell: int(cell.snapshot.ues["is_quiet"].sum()),
    ),
    Family(
        "cell_paused_ues",
        "UEs that the gNB has said cannot transmit now.",
        lambda cell: int(cell.snapshot.ues["is_paused"].sum()),
    ),
    Family(
        "cell_feedback_delay_seconds",
        "How long outcomes are waited for: as declared, or longer if they are seen to take it.",
        lambda cell: cell.snapshot.feedback_delay_slots * cell.snapshot.slot_seconds,
    ),
    Family(
        "cell_ues_omitted",
        "UEs with no series of their own, because of the cap.",
        lambda cell: len(cell.snapshot.ues) - len(cell.ues),
    ),
    Family(
        "cell_offered_grants_total",
        "Grants that the gNB had room for.",
        lambda cell: cell.snapshot.offered_grants,
    ),
    Family(
        "cell_unused_grants_total",
        "Grants left unused, as no UE had a positive weight.",
        lambda cell: cell.snapshot.unused_grants,
    ),
    Family(
        "cell_own_grants_total",
        "Grants that the MAC's own scheduler has made, if it reports them.",
        lambda cell: cell.snapshot.own_grants,
    ),
    Family(
        "cell_decoded_blocks_total",
        "Transport blocks decoded, whoever granted them.",
        lambda cell: cell.snapshot.decoded_blocks,
    ),
    Family(
        "cell_empty_blocks_total",
        "Decoded blocks that held no new data.",
        lambda cell: cell.snapshot.empty_blocks,
    ),
    Family(
        "cell_backlog_bytes",
        "What the UEs are known to hold in their queues.",
        lambda cell: cell.snapshot.backlog_bytes,
    ),
    Family(
        "cell_doubted_ues",
        "UEs whose blocks keep holding less than their BSRs say.",
        lambda cell: int(cell.snapshot.ues["is_doubted"].sum()),
    ),
    Family(
        "cell_periodic_ues",
        "UEs that are scheduled by a period, declared or learned.",
        lambda cell: cell.snapshot.periodic_ues,
    ),
    Family(
        "cell_answering_ues",
        "UEs that are known to answer polls.",
        lambda cell: cell.snapshot.answering_ues,
    ),
    Family(
        "cell_bulk_ues",
        "Uploads, which are left out of the cell's AoI.",
        lambda cell: cell.snapshot.bulk_ues,
    ),
    Family(
        "cell_unasked_grants_total",
        "Decoded grants that a UE could have asked for, and had not.",
        lambda cell: cell.snapshot.unasked_grants,
    ),
    Family(
        "cell_unasked_hits_total",
        "Those of them that found data.",
        lambda cell: cell.snapshot.unasked_hits,
    ),
    Family("cell_indications_total", "Accepted indications.", lambda cell: cell.indications),
    Family(
        "cell_silence_seconds",
        "Time since the last accepted indication.",
        lambda cell: cell.silent_seconds,
    ),
)


def _named_ues(cell: Scraped) -> Iterator[str]:
    names = cell.snapshot.names
    for ue_id in cell.ues["id"].tolist() if names else ():
        if ue_id in names:
            yield f'ue="{ue_id}",name="{escaped(names[ue_id])}"'


def _late_ues(cell: Scraped) -> Iterator[str]:
    late = cell.ues[cell.ues["cause"] > 0]
    for ue_id, cause in late[["id", "cause"]].tolist():
        name = escaped(cell.snapshot.names.get(ue_id, ""))
        yield f'ue="{ue_id}",name="{name}",cause="{CAUSES[cause]}"'


# Each `read` gives the further labels of series whose value is 1.
LABEL_FAMILIES = (
    Family(
        "cell_info",
        "The policy in force.",
        lambda cell: [f'policy="{cell.snapshot.settings.policy}"'],
    ),
    Family(
        "cell_mode",
        "The mode in force: steer, assist or watch.",
        lambda cell: [f'mode="{cell.snapshot.settings.mode}"'],
    ),
    Family(
        "cell_warning",
        "The gNB looks miswired. The log and the live page say what to change.",
        lambda cell: [f'reason="{warning.reason}"' for warning in cell.snapshot.warnings],
    ),
    Family(
        "cell_saved_unknown",
        "The gain cannot be told yet, for this reason.",
        lambda c: [f'reason="{g.reason}"' for g in [c.snapshot.gain] if isinstance(g, Undecided)],
    ),
    Family("ue_info", "The name of a UE that has one.", _named_ues),
    Family("ue_late", "It has lately been older than its limit, for this cause.", _late_ues),
)
MISSING = Family("device_missing_aoi_seconds", "The AoI of a named device that has left.", str)
MISSING_LIMIT = Family(
    "device_missing_limit_seconds", "Its target or its highest normal age, if it has one.", str
)
SEVERE = Family(
    "severe_incident_peak_seconds", "The worst of a UE's severe incidents of the last 5 min.", str
)

# These have series only for UEs with a target.
TARGET_FAMILIES = (
    Family("ue_target_seconds", "The AoI that it should not exceed.", _field("target_seconds")),
    Family(
        "ue_over_target_ratio",
        "The estimated share of the last minute above that.",
        _field("over_target_share"),
    ),
    Family(
        "ue_over_target_least_ratio",
        "The least that this share can be.",
        _field("least_over_target_share"),
    ),
    Family("ue_over_target_most_ratio", "The most.", _field("most_over_target_share")),
    Family(
        "ue_over_target_seconds_total",
        "The estimated time above its target.",
        _field("over_target_seconds"),
    ),
    Family(
        "ue_targeted_seconds_total",
        "The time in which it has had a target.",
        _field("targeted_seconds"),
    ),
    Family(
        "ue_target_max_miss_ratio",
        "The share of the time that it may spend above.",
        _field("max_miss_share"),
    ),
    Family(
        "ue_target_unreachable",
        "1 if its source is too slow, or steering has failed to meet it.",
        lambda cell: {"": is_unreachable(cell.ues).view("u1")},
    ),
)

# Likewise for UEs with a deadline.
DEADLINE_FAMILIES = (
    Family(
        "ue_deadline_seconds", "The delay that it should not exceed.", _field("deadline_seconds")
    ),
    Family(
        "ue_deadline_max_miss_ratio", "The share of updates that may.", _field("max_miss_share")
    ),
    Family(
        "ue_deadline_updates_total",
        "Its updates while it has had a deadline.",
        _field("judged_updates"),
    ),
    Family(
        "ue_deadline_misses_total",
        "How many of those are estimated to have been late.",
        _field("missed_updates"),
    ),
    Family(
        "ue_deadline_missed",
        "1 if more of its recent updates have surely been late than may be.",
        lambda cell: {"": misses_deadline(cell.ues).view("u1")},
    ),
    Family(
        "ue_deadline_unreachable",
        "1 if its deadline is ruled out for this reason.",
        lambda cell: {
            f',reason="{reason}"': (cell.ues["obstacle"] == code).view("u1")
            for code, reason in OBSTACLES.items()
        },
    ),
)

# Each `read` maps further labels to one value per UE.
UE_FAMILIES = (
    Family(
        "ue_aoi_seconds",
        "Estimated Age of Information now.",
        lambda cell: {"": cell.ues["aoi"] * cell.snapshot.slot_seconds},
    ),
    Family(
        "ue_aoi_sum_seconds_total",
        "Sum over slots of estimated AoI. Divide by ue_slots_total for the time average.",
        _field("aoi_sum_seconds"),
    ),
    Family("ue_slots_total", "Slots in ue_aoi_sum_seconds_total.", _field("summed_slots")),
    Family(
        "ue_peak_aoi_seconds",
        "Highest estimated AoI of the last 30 to 60 seconds.",
        _field("peak_seconds"),
    ),
    Family(
        "ue_lateness_ratio",
        "Its recent peak AoI over its target, or over what is normal for it. 0: not known.",
        _field("lateness"),
    ),
    Family("ue_recent_failure_ratio", "Of its last blocks, those lost.", _field("failure_share")),
    Family("ue_reliability_ratio", "Uplink reliability in use.", _field("reliability")),
    Family(
        "ue_packet_rate_hertz",
        "Packets per second, declared or learned.",
        lambda cell: {"": cell.ues["packet_rate"] / cell.snapshot.slot_seconds},
    ),
    Family(
        "ue_period_seconds",
        "The period in use under mw-auto, declared or learned. 0: none.",
        lambda cell: {"": cell.ues["period"] * cell.snapshot.slot_seconds},
    ),
    Family(
        "ue_answer_delay_seconds",
        "From a poll to its answer, as learned. 0: it is not known to answer.",
        lambda cell: {"": cell.ues["answer_delay"] * cell.snapshot.slot_seconds},
    ),
    Family(
        "ue_bulk",
        "1 for an upload, whose AoI means nothing.",
        lambda cell: {"": cell.ues["is_bulk"].view("u1")},
    ),
    Family("ue_priority", "Priority in force.", _field("priority")),
    Family("ue_backlog_bytes", "What it is known to hold in its queue.", _field("backlog_bytes")),
    Family("ue_grants_total", "The service's grants that were issued.", _field("grants")),
    Family("ue_own_grants_total", "Grants of the MAC's own scheduler.", _field("own_grants")),
    Family("ue_not_granted_total", "Grants that the gNB did not issue.", _field("refusals")),
    Family(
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


def escaped(label: str) -> str:
    """As the text format needs it."""
    return label.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
