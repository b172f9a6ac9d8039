"""What is estimated before a solve: the kernel, the local scales and the smoothing."""
