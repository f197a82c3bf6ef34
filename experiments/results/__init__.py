"""A results folder: its files, and its contents as tables."""
