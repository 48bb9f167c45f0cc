"""Training Stable-Baselines3 agents. `run.train` is the way in."""
