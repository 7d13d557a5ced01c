"""Sections of a study file, for the fixture `files`."""

BOX = "[domain]", "x = [-60, 60]", "y = [-50, 50]", "nodes = [31, 26]"
KNOWN = "[aquifer]", "transmissivity = 2e-3", "storativity = 3e-4"
