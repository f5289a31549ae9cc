"""Fit the statistics of fragmentation trees and formula ranking to a spectral library."""
