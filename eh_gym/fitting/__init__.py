"""A Markov model of a measured harvest."""
