"""The planar equation in theta and the spin, and the kernels that are specialised for it."""
