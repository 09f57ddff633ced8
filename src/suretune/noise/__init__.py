"""What the data say about their own noise."""
