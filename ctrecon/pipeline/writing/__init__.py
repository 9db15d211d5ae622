"""What is handed on, and where it goes."""
