"""From the best uniform aquifer to the posterior: broad features first, then the prior, the noise and the detail."""
