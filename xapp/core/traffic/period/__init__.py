"""The estimator for periodic sources: finds their periods, follows their phases, forecasts them."""
