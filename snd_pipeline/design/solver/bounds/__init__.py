"""Lower bounds: the relaxation, its cuts, and the tree that closes the gap."""
