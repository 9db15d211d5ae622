"""The page: a small server on the loopback interface, and the files that the browser runs."""
