"""What a worker does with a block of points."""
