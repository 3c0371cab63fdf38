"""One HTTP exchange with a server that may be hostile."""
