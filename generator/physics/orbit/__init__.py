"""The orbit: Kepler's ellipse, and its response to the tides."""
