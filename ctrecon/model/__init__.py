"""Frozen values that every room shares: geometry, grid, projections, settings, findings and errors."""
