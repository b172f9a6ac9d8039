"""Station breaks: steps in single records, sampled jointly with the weather that stations share."""
