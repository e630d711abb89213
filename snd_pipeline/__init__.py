"""Target fill levels and relocation services for bike-sharing systems."""
