"""The estimators, and the one record per UE that their fields make up.

Each is a module with `FIELDS`, which start at 0. It may also have these kernels:

    on_attach(ue, slot)                    the UE is new
    on_return(ue, slot)                    a named device is back, with its old record
    on_decode(ue, cell, slot, has_data)    one of its blocks was decoded; slots may come late

One that needs more than a record, as `timestamps` and `queues` do, is called from `outcomes`.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from xapp.core.base.arrays import SHARED_FIELDS, Fields
from xapp.core.base.jit import chain
from xapp.core.grant import fairness, outlook, targets, unasked
from xapp.core.grant.deadline import admission, bookings, keeping, promise, sizing
from xapp.core.measure import account, age, freshness, statistics
from xapp.core.measure.breach import blame, incidents, lateness, over_target, timeline
from xapp.core.measure.delay import cutting, dating, distribution, misses, reordering
from xapp.core.measure.gain import cost, holdout, savings, stock_mac
from xapp.core.observe import bulk, harq, link, matching, reach, updates, windows
from xapp.core.observe.queue import arrival_rate, asking, bias, fill, queues, regularity
from xapp.core.paper import renewal, timestamps
from xapp.core.traffic import model

# Hot fields are laid out in this order, so those that every policy reads come first.
ESTIMATORS = (
    timestamps,
    link,
    reach,
    fairness,
    targets,
    misses,
    queues,
    outlook,
    arrival_rate,
    asking,
    fill,
    bias,
    regularity,
    bulk,
    windows,
    updates,
    unasked,
    freshness,
    holdout,
    renewal,
    statistics,
    over_target,
    lateness,
    age,
    account,
    cutting,
    dating,
    reordering,
    distribution,
    blame,
    timeline,
    incidents,
    stock_mac,
    savings,
    matching,
    harq,
    cost,
    promise,
    sizing,
    bookings,
    admission,
    keeping,
    model,
)

_PARTS: list[Fields] = [SHARED_FIELDS, *(estimator.FIELDS for estimator in ESTIMATORS)]
UE = np.dtype(
    [field for part in _PARTS for field in part.hot]
    + [field for part in _PARTS for field in part.cold],
    align=True,
)


def _all(hook: str) -> Callable[..., Any]:
    kernels: list[Callable[..., Any]] = [
        getattr(estimator, hook) for estimator in ESTIMATORS if hasattr(estimator, hook)
    ]
    return functools.reduce(chain, kernels)


on_attach = _all("on_attach")
on_return = _all("on_return")
on_decode = _all("on_decode")
