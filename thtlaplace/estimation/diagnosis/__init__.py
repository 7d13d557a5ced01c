"""Which kind of aquifer and well a test shows, from the classic solutions of well hydraulics."""
