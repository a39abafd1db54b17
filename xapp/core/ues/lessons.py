"""What a cell has learned of its UEs, in the form in which it is saved."""

import numpy as np

from xapp.core.base.arrays import Records
from xapp.core.base.settings import Gaps, Lesson
from xapp.core.measure.breach.blame import SOURCE_SILENT
from xapp.core.paper.rates import OBSERVATIONS_WORTH_KEEPING
from xapp.core.traffic import habits


def rates(ues: Records) -> dict[int, float]:
    """By UE ID, as all of these are."""
    known = ues["learns_rate"] & (ues["rate_observations"] >= OBSERVATIONS_WORTH_KEEPING)
    return dict(zip(ues["id"][known].tolist(), ues["packet_rate"][known].tolist(), strict=True))


def periods(ues: Records) -> dict[int, float]:
    """Those that were not declared."""
    known = (ues["period"] > 0) & (ues["period"] != ues["declared_period"])
    return dict(zip(ues["id"][known].tolist(), ues["period"][known].tolist(), strict=True))


def gaps(ues: Records, views: Records | None = None) -> dict[int, Gaps]:
    """With a `UE_VIEW` for each row, they also say which sources have fallen silent."""
    known, silences = (ues["gaps"] > 0) & (ues["usual_gap"] > 0), np.zeros(len(ues))
    if views is not None:
        is_silent = (views["cause"] == SOURCE_SILENT) & (views["aoi"] > views["age_limit"])
        silences = np.where(is_silent, views["aoi"], 0.0)
    columns = ues["usual_gap"], ues["gap_deviation"], ues["gaps"], silences
    found = zip(*(each[known].round(2).tolist() for each in columns), strict=True)
    return dict(zip(ues["id"][known].tolist(), found, strict=True))


def of_one(ues: Records, slot_ms: float) -> Lesson:
    """All of those, from an array with one row."""
    ue_id = int(ues["id"][0])
    period, text = periods(ues).get(ue_id, 0.0), habits.save(ues, slot_ms).get(ue_id, "")
    return Lesson(rates(ues).get(ue_id), period, text, gaps(ues).get(ue_id))
