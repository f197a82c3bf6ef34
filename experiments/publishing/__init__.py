"""The scripts that make and publish our own results. They run from a checkout, not the wheel."""
