"""The methods. Each is a function from a `Problem` to a `Fitted`, and `auto` chooses among them."""
