"""Uplink channels: what the gNB measures, and how likely a block is to be decoded."""
