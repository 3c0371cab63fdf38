"""Options that several commands share, and what to say when they are wrong."""
