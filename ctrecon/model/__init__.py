"""Frozen values that every room shares: geometry, grid, slab, settings, findings and errors."""
