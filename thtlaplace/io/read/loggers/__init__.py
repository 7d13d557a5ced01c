"""From the files of loggers to the readings of a survey."""
