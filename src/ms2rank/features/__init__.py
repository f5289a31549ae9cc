"""Feature tables, which list a study's features and their intensities in each sample."""
