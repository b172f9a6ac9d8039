"""Better values for gaps, from the covariance that the record itself shows."""
