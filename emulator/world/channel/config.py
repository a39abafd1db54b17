"""What a scenario can say about its channel."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from xapp.files.schema import LISTED, REAL, WHOLE, FilePath, OneOrMore, Strict

Decibels = Annotated[float, Field(ge=-200, le=200), REAL]
Spread = Annotated[float, Field(ge=0, le=50), REAL]
Distance = Annotated[float, Field(ge=10, le=5000), REAL]
Duration = Annotated[float, Field(gt=0, le=1e6), REAL]
Mcs = Annotated[int, Field(ge=0, le=27), WHOLE]
Height = Annotated[float, Field(gt=1, le=150), REAL]


class Fixed(Strict):
    """Independent decoding at a constant probability. A list is dealt out to the UEs in turn."""

    kind: Literal["fixed"] = "fixed"
    reliability: OneOrMore[Annotated[float, Field(ge=0, le=1), REAL]]


class Fading(Strict):
    """Rayleigh fading and block errors, around a mean SINR that each subclass provides."""

    antennas: Annotated[int, Field(ge=1, le=64), WHOLE] = 2
    mcs: Mcs = 7
    slope_per_db: Annotated[float, Field(gt=0, le=100), REAL] = 3.0
    srs_error_db: Spread = 1.0


class UrbanMacro(Fading):
    """UEs spread over a ring, with TR 38.901 UMa line-of-sight path loss."""

    kind: Literal["uma"] = "uma"
    min_distance_m: Distance = 35.0
    radius_m: Distance = 750.0
    gnb_height_m: Height = 10.0
    ue_height_m: Height = 1.5
    carrier_ghz: Annotated[float, Field(ge=0.5, le=100), REAL] = 3.5
    grant_bandwidth_mhz: Annotated[float, Field(gt=0, le=2000), REAL] = 19.44
    ue_power_dbm: Decibels = 23.0
    noise_figure_db: Spread = 5.0
    interference_db: Spread = 3.0
    shadowing_db: Spread = 4.0
    min_margin_db: Decibels = -2.0

    @model_validator(mode="after")
    def _check_ring(self) -> Self:
        if self.min_distance_m > self.radius_m:
            raise ValueError("min_distance_m must not exceed radius_m")
        return self


class Margin(Fading):
    """Each UE's mean SINR is drawn uniformly, relative to where half of the blocks decode."""

    kind: Literal["margin"] = "margin"
    min_db: Decibels
    max_db: Decibels

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min_db > self.max_db:
            raise ValueError("min_db must not exceed max_db")
        return self


class Trace(Fading):
    """Each UE's mean SINR follows a measured SNR trace. The traces are dealt out in turn.

    What is unset is guessed from each file.
    """

    kind: Literal["trace"] = "trace"
    files: Annotated[tuple[FilePath, ...], Field(min_length=1), LISTED]  # Or folders.
    # Guessed: an uplink's SINR, before a plain one, before a phone's.
    snr_column: str | None = None
    # Guessed by the heading, and else by the values.
    snr_scale: Literal["db", "linear", "db_x10"] | None = None
    # Values that are skipped. Guessed: the usual floors of `traces.values`, such as -99.
    unmeasured: Annotated[tuple[Annotated[float, REAL], ...], LISTED] | None = None
    # A row with 0 there is skipped. Guessed: `ul_n_samples` and the like. '' is none.
    count_column: str | None = None
    # Each value of these is a trace, and [] makes them one. Guessed: the IMSI or UE, else the RNTI,
    # with the cell, and any `run` or `seed`.
    series_columns: Annotated[tuple[str, ...], LISTED] | None = None
    # Guessed: the column that holds UL and DL, and the uplink if it has any. '' is none.
    direction_column: str | None = None
    direction: str | None = None
    split_runs: bool = True  # A new trace starts where time starts again.
    # It may hold dates or times of day. Guessed: `timestamp`, `time`, `seconds`, `t` and the like.
    time_column: str | None = None
    # Guessed by the heading, else the unit that gives a year from 2000 to 2100, else seconds.
    time_unit_seconds: Duration | None = None
    # Needed only if a date such as 01/02/2024 changes, and both orders fit.
    day_first: bool | None = None
    sample_seconds: Duration | None = None  # The step, for a file with no times.
    max_gap_seconds: Duration = 5.0  # Longer gaps are shortened to this.
    offset_db: Decibels = 0.0
    # Real coverage reaches far below the other channels', so it takes the most robust MCS.
    mcs: Mcs = 0


FadingConfig = UrbanMacro | Margin | Trace
ChannelConfig = Annotated[Fixed | UrbanMacro | Margin | Trace, Field(discriminator="kind")]
