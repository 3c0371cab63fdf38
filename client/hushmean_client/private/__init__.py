"""The only code that uses private values: it checks them, keeps them, and makes the report."""
