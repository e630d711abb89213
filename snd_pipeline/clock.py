"""The planning day."""

HOURS = 24
"""Periods in a day. Period 24 is hour 0 of the next day."""
