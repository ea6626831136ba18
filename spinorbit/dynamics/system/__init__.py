"""A generated system with more variables than theta and the spin, and its steppers."""
