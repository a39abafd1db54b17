"""The paper's estimator, term by term, in whatever number type the rate has."""


class PaperEstimator:
    """Equations 5 to 12 of arXiv:2605.13012. With `exact`, lambda stands in for eta."""

    def __init__(self, rate, delivery, delay=0, start=1, exact=False):
        self.rate, self.delivery, self.delay, self.exact = rate, delivery, delay, exact
        self.last = self.destination = start - 1
        self.packet_id = None
        self.generated_odds = {start - 1: 1}

    def eta(self, slots):
        if self.exact:
            return self.rate
        return self.rate / (self.rate if slots == 1 else 1 - (1 - self.rate) ** slots)

    def decode(self, slot, packet_id):
        if packet_id != self.packet_id:
            eta, window = self.eta(slot - self.last), range(self.last + 1, slot + 1)
            some = 1 - (1 - eta) ** len(window)
            self.generated_odds = {phi: eta * (1 - eta) ** (slot - phi) / some for phi in window}
        self.last, self.packet_id = slot, packet_id
        current = sum(phi * probability for phi, probability in self.generated_odds.items())
        self.destination = (1 - self.delivery) * self.destination + self.delivery * current

    def ue_timestamp(self, slot):
        eta = self.eta(slot - self.last)
        none = (1 - eta) ** (slot - self.last)
        old = sum(phi * probability * none for phi, probability in self.generated_odds.items())
        new = sum(phi * eta * (1 - eta) ** (slot - phi) for phi in range(self.last + 1, slot + 1))
        return old + new

    def aoi(self, slot):
        return slot + self.delay - self.destination

    def system_time(self, slot):
        return slot - self.ue_timestamp(slot)
