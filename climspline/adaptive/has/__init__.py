"""Hybrid adaptive splines (Luo and Wahba 1997): kernel functions placed where the data need them."""
