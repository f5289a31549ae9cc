"""One reader for each kind of structure file. `ms2rank.compounds.reading` registers them."""
