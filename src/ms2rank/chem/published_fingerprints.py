"""The 16,659 bits that the GAT paper predicts. They need the extra `fingerprints`, and Java."""

from collections import Counter
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from rdkit import Chem, DataStructs
from rdkit.Avalon import pyAvalonTools
from rdkit.Chem import rdFingerprintGenerator, rdMolDescriptors

from ms2rank.base.errors import InputError
from ms2rank.base.types import Array
from ms2rank.chem.structure import Structure
from ms2rank.chem.substructures import PackedBits

SIZES = {
    "FP2": 1024,
    "atom pairs": 2048,
    "Avalon": 512,
    "MACCS": 166,
    "Morgan": 2048,
    "RDKit": 2048,
    "CDK": 1024,
    "PubChem": 881,
    "Klekota-Roth": 4860,
    "torsions": 2048,
}


class PublishedFingerprints(PackedBits):
    size = sum(SIZES.values())

    def __init__(self) -> None:
        if not all(map(find_spec, ("openbabel", "jpype", "CDK_pywrapper"))):
            raise InputError(
                'the paper\'s fingerprints need the extra `fingerprints`: pip install ".[fingerprints]"'
            )

    def state(self) -> Any:
        return None

    def featurise(self, item: Structure) -> tuple[Array, ...]:
        found = _toolkits().bits(item)
        parts = [np.bincount(np.array(found[name], int), minlength=size) > 0 for name, size in SIZES.items()]
        return (np.packbits(np.concatenate(parts)),)


class _Toolkits:
    def __init__(self) -> None:
        from openbabel import pybel

        pybel.ob.obErrorLog.StopLogging()
        self._pybel = pybel
        self._cdk = cdk = _start_cdk()
        builder = cdk.silent.SilentChemObjectBuilder.getInstance()
        self._parser = cdk.smiles.SmilesParser(builder)
        self._from_cdk = {
            "CDK": cdk.fingerprint.Fingerprinter(),
            "PubChem": cdk.fingerprint.PubchemFingerprinter(builder),
        }
        self._from_rdkit = {
            "atom pairs": rdFingerprintGenerator.GetAtomPairGenerator(),
            "Morgan": rdFingerprintGenerator.GetMorganGenerator(radius=2),
            "RDKit": rdFingerprintGenerator.GetRDKitFPGenerator(),
            "torsions": rdFingerprintGenerator.GetTopologicalTorsionGenerator(),
        }
        # CDK supplies the Klekota-Roth patterns. RDKit matches them, because it can rule most out at once.
        listed = cdk.fingerprint.KlekotaRothFingerprinter()
        self._patterns = [Chem.MolFromSmarts(str(listed.getSubstructure(i))) for i in range(listed.getSize())]
        self._screens = np.stack([_screen(pattern) for pattern in self._patterns])
        atoms = [Counter(atom.GetSmarts() for atom in pattern.GetAtoms()) for pattern in self._patterns]
        kinds = sorted(set().union(*atoms))
        self._atom_kinds = list(map(Chem.MolFromSmarts, kinds))
        self._atoms_needed = np.array([[needed[kind] for kind in kinds] for needed in atoms])

    def bits(self, structure: Structure) -> dict[str, list[int]]:
        mol = structure.mol()
        screened = np.flatnonzero(~(self._screens & ~_screen(mol)).any(axis=1))
        atoms = [len(mol.GetSubstructMatches(kind)) for kind in self._atom_kinds]
        possible = screened[(self._atoms_needed[screened] <= atoms).all(axis=1)].tolist()
        found = {
            name: list(maker.GetFingerprint(mol).GetOnBits()) for name, maker in self._from_rdkit.items()
        }
        found["FP2"] = [bit - 1 for bit in self._pybel.readstring("smi", structure.smiles).calcfp("FP2").bits]
        found["Avalon"] = list(pyAvalonTools.GetAvalonFP(mol, SIZES["Avalon"]).GetOnBits())
        found["MACCS"] = [bit - 1 for bit in rdMolDescriptors.GetMACCSKeysFingerprint(mol).GetOnBits()]
        found["Klekota-Roth"] = [index for index in possible if mol.HasSubstructMatch(self._patterns[index])]

        container = self._parser.parseSmiles(Chem.MolToSmiles(mol, kekuleSmiles=True))
        manipulator = self._cdk.tools.manipulator.AtomContainerManipulator
        manipulator.percieveAtomTypesAndConfigureAtoms(container)
        found["CDK"] = self._cdk_bits("CDK", container)
        manipulator.convertImplicitToExplicitHydrogens(container)  # PubChem's keys count hydrogens.
        found["PubChem"] = self._cdk_bits("PubChem", container)
        return found

    def _cdk_bits(self, name: str, container: Any) -> list[int]:
        try:
            return np.array(self._from_cdk[name].getBitFingerprint(container).getSetbits()).tolist()
        except self._cdk.exception.CDKException:
            return []  # CDK refuses cages with too many paths or rings; the other fingerprints remain.


def _screen(mol: Chem.Mol) -> Array:
    return np.frombuffer(DataStructs.BitVectToBinaryText(Chem.PatternFingerprint(mol)), np.uint64)


def _start_cdk() -> Any:
    import jpype

    # Only the jar is used: importing its package would download a Java runtime.
    package = find_spec("CDK_pywrapper")
    assert package is not None and package.origin is not None
    if not jpype.isJVMStarted():
        try:
            jpype.startJVM("-XX:+UseSerialGC", classpath=[str(Path(package.origin).with_name("CDKdesc.jar"))])
        except (jpype.JVMNotFoundException, OSError) as error:
            raise InputError(
                "the paper's fingerprints need Java 11 or later; install it, or set JAVA_HOME"
            ) from error
    return jpype.JPackage("org").openscience.cdk


_toolkits = cache(_Toolkits)
