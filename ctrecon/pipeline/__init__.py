"""Plan once, then slab after slab: a slice, a comparison, a volume in memory or on disk."""
