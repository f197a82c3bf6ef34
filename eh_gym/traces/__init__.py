"""Measured harvest data: reading it, and turning it into blocks."""
