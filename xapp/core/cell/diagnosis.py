"""Why a UE is late, and what has become of its target and its deadline, in words."""

from typing import Any, Literal

from xapp.core.base.settings import CellSettings
from xapp.core.grant.deadline import promise
from xapp.core.measure.breach import blame

Cause = Literal[
    "source_silent",
    "source_too_slow",
    "radio",
    "cell_full",
    "paused",
    "missing",
    "sr_wait",
    "source_too_fast",
    "unknown",
]
TargetState = Literal["met", "missed", "needs_steering", "unreachable", "unknown"]
DeadlineState = Literal["met", "missed", "unreachable", "unknown"]
Obstacle = Literal["tdd_pattern", "harq", "drx", "load"]

CAUSES: dict[int, Cause] = {
    blame.SOURCE_SILENT: "source_silent",
    blame.SOURCE_TOO_SLOW: "source_too_slow",
    blame.RADIO: "radio",
    blame.CELL_FULL: "cell_full",
    blame.PAUSED: "paused",
    blame.SR_WAIT: "sr_wait",
    blame.SOURCE_TOO_FAST: "source_too_fast",
    blame.UNKNOWN: "unknown",
}
OBSTACLES: dict[int, Obstacle] = {
    promise.BY_PATTERN: "tdd_pattern",
    promise.BY_RETRIES: "harq",
    promise.BY_PAUSES: "drx",
    promise.BY_LOAD: "load",
}
_LEAST_MISSED = 0.5  # Updates. With fewer, it is likelier than not that none was late.
# Above this share, what is missed is more than HARQ's doing.
_CHRONIC_FROM = 0.1
_FEW_BLOCKS = 0.005


def duration(seconds: float) -> str:
    """In the unit that a person would use."""
    for least, unit, name in ((7200, 3600, "h"), (120, 60, "min"), (1, 1, "s")):
        if seconds >= least:
            return f"{seconds / unit:.1f} {name}"
    return f"{seconds * 1000:.0f} ms"


def is_unreachable(ues: Any) -> Any:
    """Whether the source is too slow for its target, or steering has failed to meet that."""
    return (ues["cause"] == blame.SOURCE_TOO_SLOW) | (ues["is_unreachable"] & (ues["cause"] > 0))


def target_state(ue: dict[str, Any], settings: CellSettings) -> TargetState | None:
    """For one `UE_VIEW`, by field."""
    if not ue["target_seconds"] or ue["is_bulk"]:
        return None
    cause, share = ue["cause"], ue["over_target_share"]
    if is_unreachable(ue):
        return "unreachable"
    if share < ue["max_miss_share"]:
        return "met"
    if ue["least_over_target_share"] < ue["max_miss_share"]:
        return "unknown"
    is_waiting = cause == blame.CELL_FULL and share >= _CHRONIC_FROM
    return "needs_steering" if is_waiting and settings.mode == "assist" else "missed"


def misses_deadline(ues: Any) -> Any:
    """Whether more of its recent updates have surely been late than may be."""
    return _is_over(ues, ues["least_miss_share"])


def _is_over(ues: Any, share: Any) -> Any:
    return (share > ues["max_miss_share"]) & (share * ues["recent_updates"] >= _LEAST_MISSED)


def deadline_state(ue: dict[str, Any]) -> DeadlineState | None:
    """For one `UE_VIEW`, by field."""
    if not ue["deadline_seconds"] or ue["is_bulk"]:
        return None
    if ue["obstacle"] or misses_deadline(ue):
        return "unreachable" if ue["obstacle"] else "missed"
    return "unknown" if _is_over(ue, ue["miss_share"]) else "met"


def deadline_evidence(ue: dict[str, Any], settings: CellSettings) -> str | None:
    """One sentence, for a deadline that is not met."""
    state = deadline_state(ue)
    if state == "unreachable":
        reason = {
            promise.BY_PATTERN: "The TDD pattern leaves too long a gap between uplink slots",
            promise.BY_RETRIES: "Too many first tries fail, and a retry comes too late",
            promise.BY_PAUSES: "The gNB pauses it for too long, as for DRX",
            promise.BY_LOAD: "The cell's share for deadlines is taken by others that go first",
        }[ue["obstacle"]]
        best_ms = ue["best_delay"] * settings.slot_duration_us / 1000
        return f"{reason}; the best that could be kept is {best_ms:.1f} ms."
    if state == "unknown":
        between = f"{ue['least_miss_share']:.1%} and {ue['most_miss_share']:.1%}"
        return f"Between {between} of its updates were late; its SRs do not show when they came."
    if state != "missed":
        return None
    late = f"About {ue['miss_share']:.1%} of its last {ue['recent_updates']:,.0f} updates were late"
    is_left = settings.mode == "assist" and not ue["is_assisted"]
    return f"{late}{', and it is not assisted' if is_left else _idleness(settings, 'deadlines')}."


def _idleness(settings: CellSettings, promises: str) -> str:
    if settings.mode == "watch":
        return ", and the service only watches"
    return "" if settings.policy == "mw-auto" else f", and {settings.policy} ignores {promises}"


def _of_radio(ue: dict[str, Any], slot_seconds: float) -> str:
    if ue["unsounded_slots"]:
        return f"The gNB has not heard it for {duration(ue['unsounded_slots'] * slot_seconds)}."
    if ue["failure_share"] < _FEW_BLOCKS > ue["resent_share"]:
        return "The gNB did not hear it for a while, though its source kept sending."
    return (
        f"Of its last blocks, {ue['failure_share']:.0%} were lost and {ue['resent_share']:.0%} "
        f"had to be sent again, at a reported reliability of {ue['reliability']:.2f}."
    )


def _of_silence(ue: dict[str, Any], silence: str, usually: str) -> str:
    if not ue["has_sent"]:
        return f"It has sent no update since it attached, {silence} ago."
    habit = f", and usually does {usually}" if ue["period"] or ue["usual_gap"] else ""
    return f"Its source sent no update for {silence}{habit}."


def _remedy(ue: dict[str, Any], settings: CellSettings) -> str:
    if not ue["target_seconds"]:
        return ""
    if target_state(ue, settings) == "needs_steering":
        return ", and only steering would put it first"
    return _idleness(settings, "targets")


def evidence(ue: dict[str, Any], settings: CellSettings) -> str | None:
    """One sentence, for a `UE_VIEW` that has a cause."""

    def time(slots: float) -> str:
        return duration(slots * settings.slot_seconds)

    usually = f"about every {time(ue['period'] or ue['usual_gap'] or 1 / ue['packet_rate'])}"
    match ue["cause"]:
        case blame.SOURCE_SILENT:
            return _of_silence(ue, time(ue["silence"]), usually)
        case blame.SOURCE_TOO_SLOW:
            target = duration(ue["target_seconds"])
            return f"Its source sends {usually}, which is too seldom for a target of {target}."
        case blame.RADIO:
            return _of_radio(ue, settings.slot_seconds)
        case blame.PAUSED if ue["is_refused"]:
            return "The gNB does not issue its grants, as if it were asleep."
        case blame.PAUSED:
            return f"The gNB has paused it for {time(ue['pause_slots'])}, as for DRX or a handover."
        case blame.CELL_FULL:
            waited = time(max(0.0, ue["recent_peak"] - ue["silence"]))
            return f"Its data waited up to {waited} in a full cell{_remedy(ue, settings)}."
        case blame.SR_WAIT:
            return f"Its data waited for an SR occasion in a cell with room{_remedy(ue, settings)}."
        case blame.SOURCE_TOO_FAST:
            return "Its source sent more at a time than its grants carry, in a cell with room."
        case blame.UNKNOWN:
            return f"It had no update for {time(ue['recent_peak'])}, and nothing shows why."
    return None
