"""The parameters that a file uses. Where the format's mapping rules allow no fitting term, it is our own."""

PREFIX = "db"
"""Of every identifier. A structure in several databases is one candidate, so they share it."""
SCORE = "[MS, MS:1002890, fragmentation score, ]"
METHOD = "[,, MS/MS search by ms2rank, ]"
MS_LEVEL = "[MS, MS:1000511, ms level, 2]"
QUANTIFICATION = "[MS, MS:1001834, LC-MS label-free quantitation analysis, ]"
UNIT = "[MS, MS:1000131, number of detector counts, ]"
MSI_LEVELS = "[MS, MS:1002896, compound identification confidence level, ]"
SCHYMANSKI_LEVELS = "[MS, MS:1002955, hr-ms compound identification confidence level, ]"
POLARITIES = {1: "[MS, MS:1000130, positive scan, ]", -1: "[MS, MS:1000129, negative scan, ]"}

MEASURES = {
    "score": SCORE,
    "confidence": "[,, probability of the structure, ]",
    "isomers_confidence": "[,, probability of the structure or a close isomer, ]",
    "formula_confidence": "[,, probability of the formula, ]",
    "class_confidence": "[,, probability of the class, ]",
    "superclass_confidence": "[,, probability of the superclass, ]",
    "pathway_confidence": "[,, probability of the pathway, ]",
    "annotation_confidence": "[,, probability of the annotation, ]",
}
"""The result's columns that are measures of confidence. The one that ranks comes first."""

_BY_INDEX = "[MS, MS:1000774, multiple peak list nativeID format, ]"
FILE_FORMATS = {
    ".mgf": ("[MS, MS:1001062, Mascot MGF format, ]", _BY_INDEX),
    ".msp": ("[MS, MS:1001369, text format, ]", _BY_INDEX),
    ".mzml": ("[MS, MS:1000584, mzML format, ]", "[,, mzML unique identifier, ]"),
    ".mzxml": (
        "[MS, MS:1000566, ISB mzXML format, ]",
        "[MS, MS:1000776, scan number only nativeID format, ]",
    ),
}
"""The format of a file of spectra, and that of its spectra's ids."""
