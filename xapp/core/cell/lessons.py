"""What a cell has learned of its UEs, in the form in which it is saved."""

import numpy as np

from xapp.core.base.arrays import Records
from xapp.core.base.settings import Gaps
from xapp.core.measure.breach.blame import SOURCE_SILENT
from xapp.core.paper.rates import OBSERVATIONS_WORTH_KEEPING


def rates(ues: Records) -> dict[int, float]:
    """By UE ID, as all of these are."""
    known = ues["learns_rate"] & (ues["rate_observations"] >= OBSERVATIONS_WORTH_KEEPING)
    return dict(zip(ues["id"][known].tolist(), ues["packet_rate"][known].tolist(), strict=True))


def periods(ues: Records) -> dict[int, float]:
    """Those that were not declared."""
    known = (ues["period"] > 0) & (ues["period"] != ues["declared_period"])
    return dict(zip(ues["id"][known].tolist(), ues["period"][known].tolist(), strict=True))


def gaps(ues: Records, views: Records) -> dict[int, Gaps]:
    """`views` has a `UE_VIEW` for each row."""
    known = (ues["gaps"] > 0) & (ues["usual_gap"] > 0)
    is_silent = (views["cause"] == SOURCE_SILENT) & (views["aoi"] > views["age_limit"])
    silences = np.where(is_silent, views["aoi"], 0.0)
    columns = ues["usual_gap"], ues["gap_deviation"], ues["gaps"], silences
    found = zip(*(each[known].round(2).tolist() for each in columns), strict=True)
    return dict(zip(ues["id"][known].tolist(), found, strict=True))
