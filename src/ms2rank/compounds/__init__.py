"""Structure readers and the database."""
