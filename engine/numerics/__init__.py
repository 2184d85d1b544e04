"""What all the arithmetic is built from: array types, compiled kernels, keyed random numbers and threads."""
