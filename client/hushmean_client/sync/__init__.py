"""A sync, as requests to make and replies to read. It does no I/O of its own."""
