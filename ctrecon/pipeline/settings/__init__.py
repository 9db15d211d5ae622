"""Settings that can be used again: what an output records, and the way back from that to a request."""
