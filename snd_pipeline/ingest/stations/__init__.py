"""Stations: read from their file, screened, and found by the ids and names that others use."""
