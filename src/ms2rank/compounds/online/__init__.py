"""All that uses the network: downloads of whole databases, and PubChem."""
