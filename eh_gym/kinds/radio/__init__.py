"""A `Problem` as a kind, with the scorers that only it has: `simulate` and `replay`."""
