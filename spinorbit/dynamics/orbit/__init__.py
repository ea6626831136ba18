"""The orbit as a function of time: its elements, and the lines of its forcing."""
