"""The periodic and the quasi-periodic Picard iterates."""
