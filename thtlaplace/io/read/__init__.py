"""Studies, tables, logger exports, grids and meshes in."""
