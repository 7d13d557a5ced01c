"""Solutions and sensitivities of M u' + K u = q(t) b."""
