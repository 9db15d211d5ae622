"""The one path: read, calibrate and plan once, then preprocess, solve and write block after block."""
