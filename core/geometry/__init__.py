"""Subspaces: the Grassmann manifold, kernels on it, and diffusion maps (the paper's sections 2 and 3)."""
