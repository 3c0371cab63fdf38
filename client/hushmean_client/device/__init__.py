"""What a device remembers, and what it decides from public facts: its budget, its draws and its turn."""
