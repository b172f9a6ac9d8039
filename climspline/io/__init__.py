"""File readers and the catalogue of data sets."""
