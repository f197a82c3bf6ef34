"""What a user's env holds inside its wrappers, and what their model shows of its training."""
