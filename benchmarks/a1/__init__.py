"""RMR and A1: a stand-in for the platform, a flood, and the trial against the real parts."""
