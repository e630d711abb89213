"""Synthetic days drawn from a scenario's flows, and the crews driven through them."""
