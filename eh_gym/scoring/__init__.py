"""An agent's throughput: computed, simulated, or replayed on a trace."""
