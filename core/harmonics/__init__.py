"""The regressor: geometric harmonics (the paper's section 4) with a ridge, a mean and a tuned kernel."""
