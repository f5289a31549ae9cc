"""What a study shows of the compounds that a user lists, and its homologous series."""
