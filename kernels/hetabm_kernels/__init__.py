"""Numba kernels of hetabm: arrays and scalars in, arrays out. Not a public interface."""
