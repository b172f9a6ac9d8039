"""What every fit checks of itself. Each check returns a sentence for each fault: what, where, what to try."""
