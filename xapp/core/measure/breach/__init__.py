"""When a UE is late, what is to blame, and the record of that."""
