"""Gaussian priors, Gauss-Newton and the posterior, for any model h(s) with a Jacobian."""
