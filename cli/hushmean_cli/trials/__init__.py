"""A file as a study, and many trials of it held against the truth."""
