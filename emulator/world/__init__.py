"""The truth: scenarios, traffic, queues, the channel, churn and the destinations."""
