"""Advice to planners on each station: which way bikes move, how often, and its size."""
