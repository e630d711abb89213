"""Station status: how many bikes stand where, and which stations are closed.

A file's columns are understood (`columns`) and its cells parsed (`rows`, `times`). The rows are
then joined to the stations, and reduced to what holds at one moment (`snapshot`).
"""
