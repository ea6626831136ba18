"""A user's variables as the averaged equations see them."""
