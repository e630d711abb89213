"""When each station opens and closes, and what that means for a season's trips.

`silences` reads the trips, `dates` weighs them against the settings and the station file, and
`closures` applies the result.
"""
