"""Scores the estimates that a scheduler reports, and keeps its warnings."""

from operator import mul

from emulator.world.churn import Attendance
from xapp.core.base.messages import Decision


class EstimateLog:
    """The mean of priority times estimated AoI, over the decisions that carry estimates.

    A UE of priority 0 is not scored.
    """

    def __init__(self, priorities: list[float], attendance: Attendance, keep_paths: bool) -> None:
        self.paths: list[list[float]] | None = [] if keep_paths else None
        self.warnings: dict[str, str] = {}
        self._priorities = priorities
        self._attendance = attendance
        self._sum = 0.0
        self._count = 0

    def add(self, decision: Decision) -> None:
        """Take in one decision."""
        for warning in decision.warnings:
            self.warnings[warning.reason] = warning.message
        if (estimates := decision.estimates) is None:
            return
        ues = list(map(self._attendance.ue_of.get, estimates.ue_ids))
        # In real time, a UE can leave while the decision is on its way.
        priorities = [0.0 if ue is None else self._priorities[ue] for ue in ues]
        self._sum += sum(map(mul, priorities, estimates.aoi))
        self._count += len(ues) - priorities.count(0.0)
        if self.paths is not None:
            self.paths.append(estimates.aoi)

    def start_over(self) -> None:
        """Leave the decisions so far out of the score."""
        self._sum, self._count = 0.0, 0

    @property
    def ewsaoi(self) -> float | None:
        """The estimated EWSAoI, if there were any estimates."""
        return self._sum / self._count if self._count else None
