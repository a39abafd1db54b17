"""What a cell's devices would gain, worked out from a capture of their traffic."""
