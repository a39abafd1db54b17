"""What all of the core shares: messages, settings, limits, array types and the kernel decorator."""
