"""Parameters, data, the error model, the choice of prior and noise, and diagnostics."""
