"""What a drawdown counts from: static levels, loggers' corrections, and the pumping of earlier tests."""
