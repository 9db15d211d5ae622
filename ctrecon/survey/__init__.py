"""Every guess, one file a question, each answered as a `Finding`; and the `Scan` that the answers make."""
