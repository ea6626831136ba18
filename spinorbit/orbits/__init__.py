"""Periodic orbits, invariant circles, attractors and bifurcations."""
