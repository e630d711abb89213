"""Dates, times of day, durations, time zones and seasons."""
