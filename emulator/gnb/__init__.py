"""The MAC, what it tells a scheduler, and how it reaches one."""
