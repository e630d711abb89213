"""Results as driven."""
