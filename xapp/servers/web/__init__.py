"""HTTP: health, metrics, the management API and the live page."""
