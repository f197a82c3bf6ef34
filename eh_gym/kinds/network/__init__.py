"""A `Network` as a kind: its two front ends, and what joins its mathematics to the scorers."""
