"""Statistics of whole fields under uncertain parameters, by quasi-Monte Carlo."""
