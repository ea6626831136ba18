"""The paper's printed figures, and their reproduction."""
