"""The exact posterior of a renewal source, whose intervals X follow a known PMF.

The belief at a decode is kept as v(-a), the density of an arrival a slots earlier. The stored
packet's system time is then a with probability v(-a) P(X > a), and the renewal equation

    v(k) = sum over x of P(X = x) v(k - x)

carries the belief forward at a cost per slot of the PMF's width, which is 1 for a fixed period.
Forecasts are kept until the next decode, so grants in flight can ask about any slot in any order.

Each UE owns one block of the cell's `models` array. With L its longest interval:

    pmf[L + 1]  survival[L]  beliefs[HISTORY_DEPTH + 1][L]  arrivals[L + H]  advance[H]  quiet[H]
"""

import numpy as np

from xapp.core.base.arrays import EXACT_RENEWAL, HISTORY_DEPTH, Fields, Floats, Record, Records
from xapp.core.base.jit import kernel

# What a decode says about the stored packet.
NEW = 0
UNCHANGED = 1
UNKNOWN = 2

_BELIEFS = HISTORY_DEPTH + 1
_IMPOSSIBLE = 1e-12
_NEGLIGIBLE = 1e-15
# A source that runs early never contradicts its period: every poll finds a new, ever older packet.
# So the phase is blurred by a slot at least this often, which makes room for an early poll.
BLUR_EVERY_SLOTS = 2048
_BLUR_SHARE = 0.25
_MOST_BLURS = 8
_SURPRISING = 0.4

FIELDS = Fields(
    cold=(
        ("model_start", "i8"),
        ("shortest_interval", "i8"),
        ("longest_interval", "i8"),  # 0 without a model
        ("interval_step", "i8"),
        ("forecast_length", "i8"),
        ("was_blurred", "?"),
        ("blur_every", "i8"),
        ("unblurred_slots", "i8"),
    ),
)


@kernel
def _horizon(shortest: int, longest: int) -> int:
    """H: the forecast repeats beyond it, exactly for a fixed period and nearly so otherwise."""
    return 2 * longest + 1 if shortest == longest else 8 * longest + 128


@kernel
def _layout(ue: Record) -> tuple[int, int, int, int, int]:
    """Where survival, beliefs, v(0), advance and quiet are in `models`."""
    longest = ue.longest_interval
    horizon = _horizon(ue.shortest_interval, longest)
    survival = ue.model_start + longest + 1
    beliefs = survival + longest
    arrivals = beliefs + (_BELIEFS + 1) * longest
    return survival, beliefs, arrivals, arrivals + horizon, arrivals + 2 * horizon


def intervals(interval_pmf: Floats) -> tuple[int, int, int]:
    """The shortest and the longest possible interval, and the step between all of them."""
    possible = np.flatnonzero(interval_pmf > _NEGLIGIBLE) + 1
    return int(possible[0]), int(possible[-1]), int(np.gcd.reduce(possible))


def block_length(shortest: int, longest: int) -> int:
    """The number of floats in a UE's block."""
    return 1 + (_BELIEFS + 3) * longest + 3 * _horizon(shortest, longest)


def new_block(interval_pmf: Floats, length: int) -> Floats:
    """A UE's block, for a PMF that ends at its longest interval."""
    pmf = np.where(interval_pmf > _NEGLIGIBLE, interval_pmf, 0.0)
    pmf /= pmf.sum()
    survival = np.cumsum(pmf[::-1])[::-1]
    block = np.full(length, 1.0 / survival.sum())  # With the phase unknown, v is the mean rate.
    block[: 1 + 2 * len(pmf)] = np.concatenate([[0.0], pmf, survival])
    return block


def start(ues: Records, rows: list[int], shortest: int, longest: int, step: int) -> None:
    """These UEs have new blocks, of a model with those `intervals`."""
    for name, value in (
        ("estimator", EXACT_RENEWAL),
        ("shortest_interval", shortest),
        ("longest_interval", longest),
        ("interval_step", step),
        ("blur_every", BLUR_EVERY_SLOTS),
        ("was_blurred", False),
        ("forecast_length", 0),
        ("unblurred_slots", 0),
    ):
        ues[name][rows] = value


def resume(ue: Record, earlier: Record) -> None:
    """Take over the state that went with a block, which has been copied to the UE's own."""
    for name, _ in FIELDS.cold:
        if name != "model_start":
            ue[name] = earlier[name]


@kernel
def start_from(ue: Record, models: Floats, belief: int) -> None:
    """Drop the forecast, and base the next one on the given belief."""
    _, beliefs, arrivals, _, _ = _layout(ue)
    longest = ue.longest_interval
    for age in range(longest):
        models[arrivals - age] = models[beliefs + belief * longest + age]
    ue.forecast_length = 0


@kernel
def _extend(ue: Record, models: Floats, gap: int) -> int:
    """Carry the forecast as far as `gap`, and return the index that stands for it."""
    _, _, arrivals, advance, quiet = _layout(ue)
    last = _horizon(ue.shortest_interval, ue.longest_interval) - 1
    index = gap if gap <= last else last - (last - gap) % ue.interval_step
    models[advance] = 0.0
    models[quiet] = 1.0
    for k in range(ue.forecast_length + 1, index + 1):
        arrival = step = first = 0.0
        for interval in range(ue.shortest_interval, ue.longest_interval + 1):
            probability = models[ue.model_start + interval] * models[arrivals + k - interval]
            arrival += probability
            step += interval * probability
            first += probability if interval >= k else 0.0
        models[arrivals + k] = arrival
        models[advance + k] = models[advance + k - 1] + step
        models[quiet + k] = max(0.0, models[quiet + k - 1] - first)
    ue.forecast_length = max(ue.forecast_length, index)
    return index


@kernel
def forecast(ue: Record, models: Floats, gap: int) -> tuple[float, float]:
    """Return how far the stored packet's timestamp moves in `gap` slots, and P(it does not)."""
    _, _, _, advance, quiet = _layout(ue)
    index = _extend(ue, models, gap)
    return models[advance + index] + (gap - index), models[quiet + index]


@kernel
def _allow_for_drift(ue: Record, models: Floats, belief: int, gap: int, probability: float) -> None:
    """Blur a periodic source's phase now and then, and more often while it surprises us."""
    period = ue.longest_interval
    ue.unblurred_slots += gap
    if probability < (_SURPRISING if ue.was_blurred else _IMPOSSIBLE):
        ue.blur_every = max(ue.blur_every // 2, min(1 + period // _MOST_BLURS, BLUR_EVERY_SLOTS))
    blurs = min(ue.unblurred_slots // ue.blur_every, _MOST_BLURS)
    for _ in range(blurs):
        younger = models[belief]
        for age in range(period):
            density, older = models[belief + age], models[belief + min(age + 1, period - 1)]
            models[belief + age] = density + _BLUR_SHARE * (younger + older - 2 * density)
            younger = density
    if blurs:
        ue.was_blurred = True
        ue.unblurred_slots = 0
        ue.blur_every = min(ue.blur_every + 1 + ue.blur_every // 4, BLUR_EVERY_SLOTS)


@kernel
def condition(
    ue: Record, models: Floats, gap: int, evidence: int, belief: int
) -> tuple[float, bool]:
    """Keep the mass that agrees with a decode `gap` slots on, and store it as `belief`.

    Returns the stored packet's mean system time, and whether the model called the decode
    impossible. The phase is then forgotten, since real sources jitter, drift and pause.
    """
    survival, beliefs, arrivals, _, _ = _layout(ue)
    longest = ue.longest_interval
    now = arrivals + _extend(ue, models, gap)
    youngest = min(gap, longest) if evidence == UNCHANGED else 0
    oldest = min(gap, longest) if evidence == NEW else longest

    mass = 0.0
    for age in range(youngest, oldest):
        mass += models[now - age] * models[survival + age]
    probability = mass
    impossible = probability < _IMPOSSIBLE
    if impossible:
        if youngest == oldest:
            youngest = 0
        mass = 0.0
        for age in range(youngest, oldest):
            mass += models[survival + age]

    mean_age = 0.0
    for age in range(longest):
        density = 0.0
        if youngest <= age < oldest:
            density = (1.0 if impossible else models[now - age]) / mass
        models[beliefs + belief * longest + age] = density
        mean_age += age * density * models[survival + age]
    if ue.shortest_interval == longest:
        _allow_for_drift(ue, models, beliefs + belief * longest, gap, probability)
    start_from(ue, models, belief)
    return mean_age, impossible
