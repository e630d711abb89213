"""A router's export of driving times, turned into minutes between listed stations.

`routers` reads the JSON of OSRM, Valhalla and openrouteservice, and `sheets` any table. Both give
`drives`, whose `units` are then settled and whose losses are counted (`reading`).
"""

from snd_pipeline.ingest.travel_times.reading import read_travel_times

__all__ = ["read_travel_times"]
