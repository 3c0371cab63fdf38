"""What a device keeps of its observations: a fixed amount, however many there are."""
