"""Thin things: where lines lie, what they add to the pencil, and zones that the cells would lose."""
