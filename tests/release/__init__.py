"""What the releases offered and gave, which later versions must keep."""
