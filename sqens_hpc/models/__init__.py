"""The states of a spin, and the terms of a Hamiltonian. Nothing here knows of kernels."""
