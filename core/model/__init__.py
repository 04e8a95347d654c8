"""What lies behind a `Surrogate`: the parts that it stores, and how a query is checked and answered."""
