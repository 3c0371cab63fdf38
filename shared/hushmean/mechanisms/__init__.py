"""The randomisers. Each file holds one, with the argument for its privacy."""
