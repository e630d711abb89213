"""Source files in the lake: their archive, their intake, and what happens when they go."""
