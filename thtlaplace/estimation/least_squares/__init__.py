"""The best uniform aquifer: its properties, its geometry, and how sure they are."""
