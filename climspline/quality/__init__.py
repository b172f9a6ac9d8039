"""Faults in station records: breaks and outliers. They are found with the spline's tools, before a fit."""
