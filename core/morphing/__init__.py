"""One shape moved onto another, and what that makes of a shape as an input."""
