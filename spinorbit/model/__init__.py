"""From a model file to exact numbers."""
