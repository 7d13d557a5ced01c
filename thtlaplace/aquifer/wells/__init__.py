"""How wells enter the model: as points, as wellbores, and as signals in time."""
