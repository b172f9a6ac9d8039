"""The bundled relief, and what it says of the ground around any place."""
