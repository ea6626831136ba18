"""The arbitrary-precision path, which shares only the formulas with the kernels."""
