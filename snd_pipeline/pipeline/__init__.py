"""The stages joined to the lake: what each step reads and writes, and when it has work to do.

Nothing here imports Dagster. `defs` turns each step into an asset.
"""
