"""Playing a file through real SDK clients and a real server."""
