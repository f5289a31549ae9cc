from ms2rank.training.library import read_library


def test_several_files_are_one_library(toy, tmp_path):
    blocks = (toy / "library.mgf").read_text().split("BEGIN IONS")[1:]
    files = [tmp_path / "first.mgf", tmp_path / "second.mgf"]
    for start, file in enumerate(files):
        file.write_text("".join(f"BEGIN IONS\nCOLLISION_ENERGY={20 + start} eV{b}" for b in blocks[start::2]))
    whole, joined = read_library(toy / "library.mgf", print), read_library(files, print)
    assert [ion.structure for ion in joined.ions] == [ion.structure for ion in whole.ions]
    assert joined.credits == whole.credits
    assert all(set(ion.energies) == {20, 21} for ion in joined.ions)


def test_a_betaine_that_is_drawn_as_a_cation_is_learned_as_its_inner_salt(toy, tmp_path):
    file = tmp_path / "betaine.mgf"
    file.write_text(
        "BEGIN IONS\nPEPMASS=118.0863\nADDUCT=[M]+\nSMILES=C[N+](C)(C)CC(=O)O\n58.0651 9\nEND IONS"
    )
    ions = read_library([toy / "library.mgf", file], print).ions
    [betaine] = [ion for ion in ions if "[N+](C)" in ion.structure.smiles]
    assert (betaine.structure.formula, str(betaine.adduct)) == ("C5H11NO2", "[M+H]+")
