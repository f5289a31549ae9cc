"""Learned fragmentation: a network predicts which fragments a structure forms."""
