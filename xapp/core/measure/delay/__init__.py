"""When each update was made and when it got through, and the distribution of its delay."""
