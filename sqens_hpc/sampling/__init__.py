"""Monte Carlo: the stages of `tuning/` make plans, and an `Executor` carries them out."""
