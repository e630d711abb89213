"""What stations that are not built yet would be used for, and what they take from others."""
