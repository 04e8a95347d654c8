"""When not to trust a model: its validation, error bars, domain and the runs that it lacks."""
