"""What an operator asks: are targets met, who is late and why, and what assisting saves."""
