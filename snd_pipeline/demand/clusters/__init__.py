"""Activity clusters, and the distributions β, κ and λ that describe them (paper 3.1.2)."""
