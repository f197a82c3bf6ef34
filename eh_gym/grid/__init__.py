"""A radio's battery as a Markov chain on a grid of charges."""
