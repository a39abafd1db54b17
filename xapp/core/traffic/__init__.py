"""From windows to the probability of a packet in each coming slot, and its size."""
