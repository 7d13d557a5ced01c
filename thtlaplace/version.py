"""The version of the package, and of the files that it reads and writes."""

VERSION = "0.3.0"

STUDY_FORMAT = 1
RESULT_FORMAT = 1
POSTERIOR_FORMAT = 2
CHECKPOINT_FORMAT = 3
EXPORT_FORMAT = 1
