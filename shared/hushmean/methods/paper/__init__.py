"""The local Winsorized mean of Roth and Avella-Medina, coordinate by coordinate."""
