"""The real operator beside the dispatcher, where the stations' status is recorded."""
