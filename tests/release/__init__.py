"""What release 0.1.0 offered and gave, which later versions must keep."""
