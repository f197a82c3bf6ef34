"""A radio's Gymnasium environments, and the bases that every kind's share."""
