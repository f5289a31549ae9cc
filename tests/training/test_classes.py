import pytest

pytest.importorskip("torch")

import ms2rank
from ms2rank.chem.structure import standardise
from ms2rank.classes.classifier import Classifier
from ms2rank.scorers.model_folder import SHIPPED_MODELS, ModelFolder
from ms2rank.training.classes.train import ClassSettings, train_classes
from ms2rank.training.pool import isomer_groups
from ms2rank.training.run import TrainingOptions
from ms2rank.training.simulated import read_simulated, write_simulated


@pytest.fixture(scope="module")
def simulated(toy, tmp_path_factory):
    path = tmp_path_factory.mktemp("simulated") / "spectra.parquet"
    structures = isomer_groups(toy / "pool.smi", 60, print)
    write_simulated(path, ModelFolder.open(SHIPPED_MODELS / "fused"), structures, print)
    return path


def test_simulated_isomers_follow_each_other_as_one_ion_with_noisy_spectra(simulated):
    ions = list(read_simulated(simulated, spectra=2))
    runs = [(ion.structure.formula, ion.adduct) for ion in ions]
    assert runs == sorted(runs, key=runs.index)
    assert len(set(runs)) == len({formula for formula, _ in runs}) < len(runs)
    first, second = ions[0].spectra
    assert first.precursor_mz == pytest.approx(ions[0].adduct.mz(ions[0].structure.mass))
    assert first.peaks.intensity.tolist() != second.peaks.intensity.tolist()


def test_another_file_is_refused_as_simulated_spectra(toy):
    with pytest.raises(ms2rank.InputError, match="cannot be read as simulated spectra"):
        next(read_simulated(toy / "pool.smi"))


def test_the_classifier_learns_the_labels_of_a_table(toy, simulated, tmp_path):
    heads = {"C(=O)O": "acids", "CN": "amines"}
    rows = [
        f"{'C' * n}{head}\tchains\t{name}\t{name}\n" for head, name in heads.items() for n in range(1, 30)
    ]
    (tmp_path / "labels.tsv").write_text("smiles\tpathway\tsuperclass\tclass\n" + "".join(rows))
    ms2rank.build_database(toy / "pool.smi", tmp_path / "listed.ms2db", precompute=False)
    options = TrainingOptions(toy / "library.mgf", None, tmp_path / "classes", simulated=simulated)
    settings = ClassSettings(width=16, structure_steps=40, spectrum_steps=5)
    train_classes(options, tmp_path / "labels.tsv", settings, tmp_path / "listed.ms2db")
    classifier = Classifier(ModelFolder.open(tmp_path / "classes"))
    for head, name in heads.items():
        profile = classifier.of_structure(standardise(f"CCC(C)CCC{head}"))
        assert classifier.taxonomy.calls(profile.classes)[1].name == name
