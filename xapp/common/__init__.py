"""Small things that any layer above the core may use: errors, logs, pacing and addresses."""
