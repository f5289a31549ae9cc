"""Mass decomposition, fragmentation trees and formula ranking."""
