"""Trips: read from their files, joined to stations, and selected for planning."""
