"""Missing values: how they are marked, and an account of every value that was not used."""
