"""What assisting saves or would save, and what it costs."""
