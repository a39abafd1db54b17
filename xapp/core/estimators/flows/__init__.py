"""What a queue's bytes are: whose packets, whether they are updates or answers, or an upload."""
