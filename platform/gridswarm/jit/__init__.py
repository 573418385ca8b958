"""Compiling kernels with numba. Everything that touches numba's internals is here."""
