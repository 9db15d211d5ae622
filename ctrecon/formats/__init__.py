"""One file a format, and one table of them. A format states what its file says, as a `Recording`, and no more."""
