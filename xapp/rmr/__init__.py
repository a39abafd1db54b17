"""RMR, the O-RAN SC RIC's message router, as its library (4.9) speaks it over TCP."""
