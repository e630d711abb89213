"""The compact data that the page's maps read."""
