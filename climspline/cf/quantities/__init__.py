"""What a variable measures: its units, its possible values, and how its steps are combined."""
