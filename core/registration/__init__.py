"""Runs that each have their own mesh, times or mask, brought onto common ones."""
