"""The scripts behind every measured figure in the docs. Run them from a checkout."""
