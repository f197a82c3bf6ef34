"""Scripts that measure the speeds and draw the figures in the manual."""
