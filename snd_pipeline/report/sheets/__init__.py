"""What crews take on the road: a sheet each, and all routes as CSV and GeoJSON.

`route` says what is shown, and `files.sheet_files` makes the files. Nothing here draws with
Altair, as a dispatcher is waiting.
"""
