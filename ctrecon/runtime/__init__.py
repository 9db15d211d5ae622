"""Threads, processes, memory, the numba cache and array helpers. Nothing here knows about CT."""
