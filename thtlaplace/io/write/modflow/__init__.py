"""An estimate as input for MODFLOW 6."""
