"""One file a method, with its tuning and its warnings, and one table of them."""
