"""Tables and plots, for a terminal and for self-contained pages. The emulator uses them too."""
