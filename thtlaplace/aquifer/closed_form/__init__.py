"""The drawdown of an aquifer in which nothing varies sideways, with no mesh."""
