"""Charts, in Altair. Each function takes tables by name and returns a `Figure`."""
