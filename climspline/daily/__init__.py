"""The stage below the monthly fit: each day's departure from the normal, kriged in space, on plain arrays."""
