"""The best that can be done: online with a proven bracket, and offline."""
