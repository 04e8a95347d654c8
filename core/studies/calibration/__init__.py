"""The parameters that explain a measurement: the best fit, and the posterior."""
