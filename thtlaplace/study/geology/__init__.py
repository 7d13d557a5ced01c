"""What the user knows of the ground besides its drawdown: cores, logs, contacts, facies and bounds."""
