"""The documents that everything else is written in. They know of no kind and no method."""
