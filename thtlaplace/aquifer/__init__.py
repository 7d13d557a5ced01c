"""From a study to K, M and the wells' vectors."""
