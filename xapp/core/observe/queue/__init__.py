"""The estimator for a UE that queues its packets, and asks for grants."""
