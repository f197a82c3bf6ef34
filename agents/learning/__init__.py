"""All that loads torch: the training run, and the parts that plug into stable-baselines3."""
