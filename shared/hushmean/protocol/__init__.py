"""What travels between devices, the server and analysts."""
