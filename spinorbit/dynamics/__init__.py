"""The equation of motion and its period map, on the compiled kernels."""
