"""One file an instrument, and what their readers share."""
