"""Private: solvers, quadrature, tiling and simulation. Knows nothing of the Weibull law."""
