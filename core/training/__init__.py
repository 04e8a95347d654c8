"""From runs to a `Surrogate`. `train.py` has the steps in their order."""
