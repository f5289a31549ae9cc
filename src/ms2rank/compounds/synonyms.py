"""Tell the name that a chemist would use from a registry's number."""

import re

_REGISTRY_NUMBER = re.compile(
    r"""
    (cas[-\s]?)?\d{2,7}-\d\d-\d(\s\(.*\))?      # A CAS number, perhaps with the form that it stands for.
    | [A-Z]{14}-[A-Z]{10}-[A-Z]                 # An InChIKey.
    | (?=\D*\d)[A-Z\d]{10}                      # A UNII.
    | [\d\s.,-]+
    | (s?chembl|chebi|dtx[sc]id|zinc|akos|mfcd|ncgc|nsc|cid|sid|lsm|mls|smr|hms|bdbm|einecs|ec|unii|brn|hsdb
       |ccris|refchem|orb|q|db|hmdb|cnp|ns|ft|cs|hy|en|sr|stk|stl|bbl|ai3|acon|megx[mp]|oprea|tox21|brd)
      [-\s:_]*[a-z]?\d[\w-]{3,}
    | unii-\w+
    | ac1[a-z]\w{4} | agn-pc-\w+ | ag-[a-z]-\d+ | ctk\d\w+ | st\d{6,} | surecn\d+ | ls-\d{5,}
    | lm(fa|gl|gp|sp|st|pr|sl|pk)\w{8,}         # An id of LIPID MAPS.
    """,
    re.VERBOSE | re.IGNORECASE,
)


def is_registry_number(name: str) -> bool:
    match = _REGISTRY_NUMBER.fullmatch(name)
    # Of ten letters and digits, only capitals make a UNII: "Vitamink12" is a name.
    return match is not None and not (len(name) == 10 and name.isalnum() and name[1:3].islower())
