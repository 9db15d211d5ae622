"""A scan that stays open, while one slice of it is reconstructed again and again with other options."""
