"""What readings mean: codes for missing values, running totals and gaps."""
