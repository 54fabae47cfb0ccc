"""The problem as a mixed-integer program (MIP), which proves what the search can only find."""
