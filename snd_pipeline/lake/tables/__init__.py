"""One declaration per table, in one module per stage."""
