"""Adding later steps to a fit: reading them, matching their places, screening them and solving for them."""
