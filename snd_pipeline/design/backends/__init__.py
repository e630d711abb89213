"""HiGHS and Gurobi behind one small `interface`, and the `choice` between them."""
