"""From what a file says to a `Scan`: its layout, its kind of values, its flats, and its nominal geometry."""
