"""Geometric harmonics: extend values known at the runs to any point (the paper's section 4), self-tuned."""
