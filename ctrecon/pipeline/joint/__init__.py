"""Slices that are solved together: those of a cone, and those of a coupled stack."""
