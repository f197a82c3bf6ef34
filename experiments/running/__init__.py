"""The one runner under `compare`, `sweep` and the benchmark."""
