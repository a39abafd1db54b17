"""Keeps UEs' deadlines for the fewest grants.

`promise` says what is owed to a UE, `cover` finds its next grant, `bookings` spreads such grants
over the slots, and `admission` holds them to a share of the cell. `keeping` puts these together.
"""
