"""What UEs send: the kinds of source that a scenario can name, and the packets that they make."""
