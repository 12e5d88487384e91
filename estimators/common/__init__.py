"""What methods of every kind use."""
