"""When each station opens and closes, and what that means for a season's trips.

`dates` weighs the settings, the station file and the trips. `closures` applies the result.
"""
