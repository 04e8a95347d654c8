"""The best design, or the Pareto front, within what the model knows."""
