"""Results as a notebook shows, plots and converts them."""
