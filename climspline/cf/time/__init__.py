"""Time: dates and calendars, what each step stands for, and how steps become months and seasons."""
