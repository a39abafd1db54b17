"""The estimator for a periodic source: finds its period, follows its phase, and forecasts it."""
