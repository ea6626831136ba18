"""Where a spin ends up: one history and its fate, spin-down, and the theory."""
