"""Grassmannian diffusion maps with geometric harmonics. `algorithms.py` follows the paper line by line."""
