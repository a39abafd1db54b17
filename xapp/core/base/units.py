"""The settings that an operator gives in ms and Hz. Only a cell knows what they are in slots."""

from dataclasses import dataclass, fields

from xapp.core.base.messages import UINT32_RANGE, UeConfig

# Each stands for the setting beside it.
IN_SLOTS = {
    "period_ms": "period_slots",
    "packet_rate_hz": "packet_rate",
    "delivery_delay_ms": "delivery_delay_slots",
}


@dataclass(frozen=True, slots=True, kw_only=True)
class TimedUeConfig(UeConfig):
    """A `UeConfig` that may have those too. They are no part of the contract."""

    period_ms: float | None = None
    packet_rate_hz: float | None = None
    delivery_delay_ms: float | None = None


def in_slots(config: TimedUeConfig, slot_seconds: float, longest_period: int) -> UeConfig:
    """A period beyond `longest_period`, for which there would be no model, becomes a rate."""
    values = {field.name: getattr(config, field.name) for field in fields(UeConfig)}
    slot_ms = 1000 * slot_seconds
    if config.packet_rate_hz is not None:
        values["packet_rate"] = min(config.packet_rate_hz * slot_seconds, 1.0)
    if config.period_ms is not None:
        if (period := max(1, round(config.period_ms / slot_ms))) <= longest_period:
            values["period_slots"] = period
        else:
            values["packet_rate"] = values["packet_rate"] or 1.0 / period
    if config.delivery_delay_ms is not None:
        delay = round(config.delivery_delay_ms / slot_ms)
        values["delivery_delay_slots"] = min(delay, UINT32_RANGE - 1)
    return UeConfig(**values)
