"""The real-valued OD cube, its rounding to whole trips, and how well each fits (paper 3.1.2)."""
