"""OpenStreetMap's streets: the drives along them, and their shapes for maps.

Only `extract` and `shapes` need the extra `streets`. What they return is kept by the lake.
"""

CREDIT = "© OpenStreetMap contributors"
