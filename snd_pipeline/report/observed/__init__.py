"""What the page and the terminal say about what really happened."""
