"""An aquifer as block-centred finite differences, for handing on to a flow model that steps in time."""
