"""Formulas, adducts, structure standardisation and molecular features."""
