"""Result tables and their file formats."""
