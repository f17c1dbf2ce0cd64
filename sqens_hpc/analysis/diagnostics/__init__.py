"""Whether a run can be trusted, and what to change if not."""
