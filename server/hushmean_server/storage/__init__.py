"""SQLite and PostgreSQL behind the same functions. Each takes the connection of a transaction."""
