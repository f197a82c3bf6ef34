"""The scorers that serve every kind of problem."""
