"""How stale is a cache that polls a source, when the source's updates carry no timestamps?"""

from xapp import AoiEstimator

# The source updates about every 5 s, and one slot is a second.
estimator = AoiEstimator(packet_rate=0.2)
etags = {3: "a7f3", 5: "a7f3", 11: "09bc"}  # What each poll found.

for second in range(1, 15):
    print(f"t={second:2d} s  cached copy is about {estimator.estimate(second).aoi:4.1f} s old")
    if second in etags:
        estimator.observe(second, packet_id=etags[second])
