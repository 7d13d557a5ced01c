"""One module for each term of K or M. Each defines `TERM`, and the catalogue finds it without being told."""
