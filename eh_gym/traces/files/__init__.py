"""From a file's bytes to one column of a table."""
