"""Everything that touches a user's files."""
