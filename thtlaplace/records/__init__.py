"""What the field does to a logger's record, and how to undo it: faults, a trend and the weather."""
