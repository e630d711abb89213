"""What really happened: empty and full stations, the fleet, and the operator's own moves.

`spells` holds the status as arrays, and `record` says when trips are on record. `moves` finds the
operator's work in the status, and `bike_ids` in the trips alone. docs/observed.md has the rules.
"""
