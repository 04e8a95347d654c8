"""The HTTP layer: thin routers over the store and the predictor."""
