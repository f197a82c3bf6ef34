"""`score` and `RecordRegret`: regret measured through a user's own environment."""
