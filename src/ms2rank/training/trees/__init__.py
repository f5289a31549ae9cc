"""Fit the statistics of fragmentation trees and formula ranking to a spectral library."""

from ms2rank.training.trees.fitting import fit_tree_statistics

__all__ = ["fit_tree_statistics"]
