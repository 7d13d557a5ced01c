"""A small reader for each format of logger file. A new one is a module here, and an entry in READERS."""

from thtlaplace.errors import InputError
from thtlaplace.io.read.loggers.export import Export, Reader
from thtlaplace.io.read.loggers.formats import bare, campbell, diver, headed, solinst, vusitu, win_situ
from thtlaplace.io.read.tabular.source import Source

# Those that know their files by a signature come first.
READERS: tuple[Reader, ...] = (
    solinst.read,
    vusitu.read,
    diver.read,
    campbell.read,
    win_situ.read,
    headed.read,
    bare.read,
)


def read_export(source: Source) -> Export:
    for read in READERS:
        if export := read(source):
            return export
    raise InputError(
        f"{source.name}: no header such as 'Date,Time,Level (m)' or 'Time (min),Drawdown (m)' was found over its rows."
    )
