"""The objects that users hold: results joined to their figures."""
