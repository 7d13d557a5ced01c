"""What the user says: wells, pumping, readings, properties, zones, the domain and the settings."""
