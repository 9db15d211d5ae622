"""One file a fault, and one table of them in the order applied."""
