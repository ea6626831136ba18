"""The slow picture: the first iterate, a resonance's pendulum, and the drift between resonances."""
