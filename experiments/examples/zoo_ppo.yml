# PPO for rl-baselines3-zoo. docs/libraries.md has the command.
BlockIIDEHNormalized-v0:
  policy: MlpPolicy
  n_timesteps: 500000
  n_envs: 64
  n_steps: 64
  batch_size: 1024
  n_epochs: 4
  gamma: 0.95
  gae_lambda: 0.5
  learning_rate: lin_3e-3
  policy_kwargs: "dict(log_std_init=-0.5)"
