"""What samples say about their variogram and their histogram, and what they leave unknown."""
