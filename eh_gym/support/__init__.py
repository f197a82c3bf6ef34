"""Plumbing that knows nothing of radios."""
