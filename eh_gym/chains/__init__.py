"""The linear algebra of Markov chains, on sparse matrices alone. Every solver shares it."""
