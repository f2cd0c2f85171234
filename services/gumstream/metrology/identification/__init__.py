"""A chain's figures from measurements of it, each with its uncertainty (the thesis's 5.2)."""
