"""Statistics of fields and quantities under uncertain parameters, by quasi-Monte Carlo."""
