"""What the MAC saw, as windows and deliveries. Nothing here looks at a forecast."""
