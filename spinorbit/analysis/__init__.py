"""Orbits, Picard iterates, attractors, bifurcations and histories."""
