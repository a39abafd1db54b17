"""A trace's SINRs in dB, without what tools write when they have measured nothing."""

from collections.abc import Callable

import numpy as np

from emulator.world.channel.config import Trace
from xapp.common.errors import UserError
from xapp.core.base.arrays import Floats

_PLAUSIBLE_DB = 200.0
_LIKELY_DB = 70.0
# The floors of gNBs' and modems' reports, and the limits of a byte.
_FLOORS = (-64, -65.5, -65.535, -99, -99.9, -100, -127, -128, -200, 127)
_NINES = (255, 999, 999.9, 9999, 99_999)
_SHORT_LIMITS = (32_767, 32_768, 65_535, 3276.7, 3276.8, 6553.5)
_LONG_LIMITS = (2**31 / 10, 2**31, 2**32, 2**63, 2**64, 3.4028e38, 1.797e308)


def in_decibels(
    raw: Floats, scale: str | None, config: Trace, refusal: Callable[[int, str], UserError]
) -> Floats:
    """NaN where nothing was measured. `refusal` makes the error for the sample at some place."""
    size = np.abs(raw)
    is_mark = np.isin(size, _NINES + _SHORT_LIMITS) | np.isin(raw, _FLOORS)
    if config.unmeasured is not None:
        is_mark &= size > _PLAUSIBLE_DB
    if scale == "linear":
        is_mark = (is_mark & (raw < 0)) | (raw == 0)
    elif scale == "db_x10":
        is_mark = np.isin(size, _SHORT_LIMITS) | np.isin(raw / 10, _FLOORS[:-1]) & (
            config.unmeasured is None
        )
    for limit in _LONG_LIMITS:  # Loosely, as a spreadsheet may have rounded them.
        is_mark |= np.abs(size - limit) < limit * (1e-9 if scale == "linear" else 2e-3)
    is_mark |= np.isinf(raw) | np.isin(raw, config.unmeasured or ())
    values: Floats = np.where(is_mark, np.nan, raw)

    if scale == "linear":
        if (negative := values < 0).any():
            place = int(negative.argmax())
            raise refusal(place, f"{raw[place]:g} is not a power ratio; set channel.snr_scale")
        return 10 * np.log10(values)
    if scale == "db_x10":
        values /= 10
    _check(values, scale, config, refusal)
    return values


def _check(
    values: Floats, scale: str | None, config: Trace, refusal: Callable[[int, str], UserError]
) -> None:
    if scale is None and (large := values > _LIKELY_DB).any() and not (values < 0).any():
        place = int(large.argmax())
        raise refusal(
            place,
            f"{values[place]:g} could be dB or linear; set channel.snr_scale to say which",
        )
    if (absurd := np.abs(values) > _PLAUSIBLE_DB).any():
        place = int(absurd.argmax())
        raise refusal(
            place,
            f"{values[place]:g} is not an SNR in dB; set channel.snr_scale or channel.unmeasured",
        )
    zeros = np.count_nonzero(values == 0)
    if config.unmeasured is None and zeros >= max(10, np.isfinite(values).sum() / 5):
        others = values[np.abs(values) > 0]
        near = np.count_nonzero(np.abs(others) <= 3)
        if len(others) and near < zeros / 5:
            raise refusal(
                int((values == 0).argmax()),
                f"{zeros:,} samples are exactly 0, and few are near it; set channel.unmeasured to "
                "0 if the UE was idle, or to [] if they are 0 dB",
            )
