"""Mathematics, with no statistics: log space, calculus, quadrature, linear algebra."""
