"""Routes for the crews, from the stations' real state."""
