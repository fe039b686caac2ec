"""JAX plumbing, with no statistics: float64, batching, compiler options, pytrees."""
