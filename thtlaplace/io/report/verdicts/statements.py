"""The mark that keeps a statement out of the verdict."""


class Detail(str):
    """A statement for the analyst, which a client's verdict leaves out."""
