"""The mesh of a site, and the lengths that size it."""
