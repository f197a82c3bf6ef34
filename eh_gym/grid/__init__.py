"""The battery's Markov chain on a grid of charges, and its linear algebra."""
