"""The assets: the tables of each season, what leads into them, and how others read them."""
