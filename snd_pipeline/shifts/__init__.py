"""Today's shifts: the trucks on duty, their checked routes, and where their sheets go.

`snd dispatch` and the asset `route_sheets` share all of it.
"""
