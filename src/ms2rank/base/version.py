"""The number of this release. The package's metadata is made from it."""

VERSION = "0.3.0"
