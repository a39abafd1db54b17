"""Ages, delays, breaches and their causes, and what assisting saves. `account` leads through it."""
