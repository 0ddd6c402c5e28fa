"""What numba needs to compile the physics: kernels, dual numbers, SIMD vectors and the cache."""
