"""Reading and writing kernels and images."""
