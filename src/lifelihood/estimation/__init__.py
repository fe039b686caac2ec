"""Maximum likelihood: the solver, each model's search, and the status of its result."""
