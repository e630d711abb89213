"""Station status: how many bikes stand where, and which stations are closed.

The tables in a file are found (`cells`, `series`), parsed (`rows`, `times`) and joined to the
stations (`labels`). The rows are then reduced to what holds at one moment (`snapshot`), or to a
`history` of `spells` that leaves out the log's `gaps` and is held against the trips' `clock`.
"""
