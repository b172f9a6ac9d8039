"""What a fit gives: fields, means, ensembles, tests, validation and diagnostics."""
