"""Fitting the cells of the tabulated period map."""
