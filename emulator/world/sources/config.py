"""The kinds of source, and the ranges of a scenario's numbers."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from emulator.world.sources.habits import Habit
from emulator.world.sources.replay import Replay
from xapp.core.base.limits import Limits
from xapp.files.schema import REAL, WHOLE, WHOLE_OR_REAL, OneOrMore, Strict

LIMITS = Limits()
MOST_SLOTS = 10**12

Slot = Annotated[int, Field(ge=0, le=MOST_SLOTS), WHOLE]
Delay = Annotated[int, Field(ge=0, le=256), WHOLE]
Rate = Annotated[float, Field(gt=0, le=1), REAL]
Interval = Annotated[int, Field(ge=1, le=LIMITS.max_interval_pmf_length), WHOLE]
Period = Annotated[float, Field(ge=1, le=10**6), WHOLE_OR_REAL]
Bytes = Annotated[int, Field(ge=1, le=10**7), WHOLE]
Timer = Annotated[int, Field(ge=1, le=MOST_SLOTS), WHOLE]
Seconds = Annotated[float, Field(ge=0.001, le=1e6), REAL]


class RateChange(Strict):
    """A new rate from a given slot on. The scheduler is not told."""

    slot: Slot
    rate: Rate


class Bernoulli(Strict):
    """A packet in each slot with probability `rate`."""

    kind: Literal["bernoulli"] = "bernoulli"
    rate: Rate
    change: RateChange | None = None


class Outage(Strict):
    """A stretch of slots."""

    from_slot: Slot
    until_slot: Slot = MOST_SLOTS

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.from_slot >= self.until_slot:
            raise ValueError("from_slot must come before until_slot")
        return self


class PeriodChange(Strict):
    """A new period from a given slot on."""

    slot: Slot
    period_slots: Period


class Periodic(Strict):
    """A packet every `period_slots`, at a random phase. The scheduler is told only the period."""

    kind: Literal["periodic"] = "periodic"
    period_slots: Period
    jitter_slots: Delay = 0
    drift_ppm: Annotated[float, Field(ge=-500_000, le=500_000), REAL] = 0.0
    skip: Annotated[float, Field(ge=0, lt=1), REAL] = 0.0
    pause: Outage | None = None
    change: PeriodChange | None = None
    burst_packets: Annotated[int, Field(ge=1, le=256), WHOLE] = 1
    event_rate: Rate | None = None
    keep_alive_slots: Period | None = None

    @property
    def is_plain(self) -> bool:
        """Whether it has one packet per period at most, for as long as it runs."""
        return self.burst_packets == 1 and not (
            self.change or self.event_rate or self.keep_alive_slots
        )


class Uniform(Strict):
    """Intervals drawn uniformly from `min_slots` to `max_slots`, both included."""

    kind: Literal["uniform"] = "uniform"
    min_slots: Interval
    max_slots: Interval

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min_slots > self.max_slots:
            raise ValueError("min_slots must not exceed max_slots")
        return self


class Answers(Strict):
    """A device that speaks when spoken to. A list of delays is dealt out to the UEs in turn."""

    kind: Literal["answers"] = "answers"
    min_slots: Period
    max_slots: Period
    delay_slots: OneOrMore[Annotated[int, Field(ge=1, le=10**6), WHOLE]] = [10]
    jitter_slots: Delay = 0
    request_bytes: Bytes = 60
    skip: Annotated[float, Field(ge=0, le=1), REAL] = 0.0

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min_slots > self.max_slots:
            raise ValueError("min_slots must not exceed max_slots")
        if self.jitter_slots >= min(self.delay_slots):
            raise ValueError(
                "jitter_slots must be below delay_slots, or an answer could come first"
            )
        return self


class Upload(Outage):
    """A source that refills its queue as fast as it is drained, as TCP does."""

    kind: Literal["upload"] = "upload"
    from_slot: Slot = 0
    queued_bytes: Bytes = 60_000


Traffic = Bernoulli | Periodic | Uniform | Answers | Upload | Habit | Replay


class Flow(Strict):
    """One source of packets, of sizes from `packet_bytes` to `largest_packet_bytes`."""

    traffic: Annotated[Traffic, Field(discriminator="kind")]
    packet_bytes: Bytes = 60
    largest_packet_bytes: Bytes | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.packet_bytes > (self.largest_packet_bytes or self.packet_bytes):
            raise ValueError("packet_bytes must not exceed largest_packet_bytes")
        return self

    @property
    def most_bytes(self) -> int:
        """The size of its largest packet. A trace has sizes of its own."""
        if isinstance(self.traffic, Replay):
            return int(self.traffic.track.sizes.max(initial=0))
        return self.largest_packet_bytes or self.packet_bytes

    def size(self, draw: float) -> int:
        """That of one packet. `draw` is below 1."""
        most = self.largest_packet_bytes or self.packet_bytes
        return self.packet_bytes + int(draw * (most - self.packet_bytes + 1))
