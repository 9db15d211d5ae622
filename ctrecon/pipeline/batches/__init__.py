"""Many scans with the same options."""
