"""What the report says of where to spend, of proposed stations and of generated days."""
