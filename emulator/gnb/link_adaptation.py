"""OpenAirInterface's MCS on a good link, which follows how often a UE is granted.

Every 100 ms, it goes up a step if the UE had more than three grants, and down a step if not. So a
quiet UE sinks to MCS 0, where the answer to its request has room for little but a BSR.
"""

from dataclasses import dataclass

# TS 38.214, table 5.1.3.1-1, in bits per resource element.
_EFFICIENCIES = (
    *(0.23, 0.31, 0.38, 0.49, 0.60, 0.74, 0.88, 1.03, 1.18, 1.33, 1.33, 1.48, 1.70, 1.91, 2.16),
    *(2.41, 2.57, 2.57, 2.73, 3.03, 3.32, 3.61, 3.90, 4.21, 4.52, 4.82, 5.12, 5.33, 5.55),
)
_UPDATE_FRAMES, _MOST_QUIET_GRANTS = 10, 3


@dataclass(slots=True)
class Mcs:
    """One UE's."""

    frame: int = 0
    index: int = 0
    grants: int = 0

    def on_grant(self, frame: int, is_added: bool) -> float:
        """What a PRB now carries, over the most that it can.

        When the grant is one that the plug-in has added, it has the grants so far count twice.
        """
        if frame - self.frame >= _UPDATE_FRAMES:
            step = 1 if self.grants * (1 + is_added) > _MOST_QUIET_GRANTS else -1
            self.index = min(max(self.index + step, 0), len(_EFFICIENCIES) - 1)
            self.frame, self.grants = frame, 0
        self.grants += 1
        return _EFFICIENCIES[self.index] / _EFFICIENCIES[-1]
