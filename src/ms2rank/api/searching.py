"""From spectra to structures, formulas and explained peaks."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

from ms2rank.api.given import Listed, as_files
from ms2rank.api.requests import Request
from ms2rank.base.errors import InputError
from ms2rank.base.progress import Progress
from ms2rank.base.types import PathLike
from ms2rank.chem.structure import StructureError
from ms2rank.compounds.formats.record import StructureRecord, to_compound
from ms2rank.compounds.opening import Databases
from ms2rank.fragments.explanation import PeakExplanation
from ms2rank.output.table import Table, table_of
from ms2rank.run.pipeline import run
from ms2rank.scorers.protocol import Candidate
from ms2rank.search.ions import weigh_ions
from ms2rank.search.lookup import with_fitting_adduct
from ms2rank.spectra.inputs import queries_of


def identify(
    spectra: Any,
    *,
    db: Databases | Listed = None,
    candidates: Listed = None,
    transform: bool = True,
    prior: str | None = None,
    prior_column: str | None = None,
    suspects: Listed = None,
    standards: Listed = None,
    rt_tolerance: float | None = None,
    organism: str | Sequence[str] | None = None,
    scorer: str | None = None,
    model: PathLike | None = None,
    library: PathLike | None = None,
    top: int = 10,
    adducts: str | Sequence[str] = (),
    polarity: str | None = None,
    precursor_mz: float | None = None,
    formula: str | None = None,
    ppm: float | None = None,
    da: float | None = None,
    fragment_ppm: float | None = None,
    fragment_da: float | None = None,
    correct: bool = True,
    group_ions: bool = True,
    feature_table: PathLike | None = None,
    merge_scans: bool = False,
    samples: Listed = None,
    find_features: bool = False,
    noise: float | None = None,
    peak_width: float | None = None,
    ms1_ppm: float | None = None,
    gan_round: int | None = None,
    refine: int | None = None,
    fdr: float | None = None,
    coverage: float | None = None,
    output: PathLike | None = None,
    report: PathLike | None = None,
    network: PathLike | None = None,
    annotated_table: PathLike | None = None,
    compounds: PathLike | None = None,
    metaboanalyst: PathLike | None = None,
    maf: PathLike | None = None,
    decisions: PathLike | None = None,
    resume: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Table:
    """Rank candidate structures for each spectrum, as `ms2rank identify` does.

    A spectrum that cannot be searched raises nothing, but gets a row with the status `skipped`.
    In place of a file, `db`, `candidates`, `suspects`, `standards` and `samples` take a DataFrame with the
    file's columns, or a list of SMILES, RDKit molecules or dictionaries.

    Args:
        spectra: Anything that `read_spectra` takes, or the queries that it returns.
        db: A structure file, a built database or the name of one, or a list of these to search as one.
            By default, the standard database is searched if it has been fetched, else the embedded one.
        candidates: Structures to rank whatever their mass, in place of a database. This is a list of
            SMILES, or a table with the columns `query`, `id` and `smiles`. If a table without `query`
            serves several spectra, each gets only the structures that fit its precursor.
        transform: Whether to offer compounds one common change from the database's, and lipids that it lacks.
        prior: `known` adds to each score how well known its compound is, and `none` does not. By default
            a database search does, and candidate lists do not.
        prior_column: A column of counts or scores in your own table, to use as the prior instead.
        suspects: A file of structures or InChIKeys to favour. Its structures are candidates too.
        standards: Spectra or a table of your own standards, with the retention times of your method. A
            match in spectrum and time is level 1. `run["standards"]` of the result says what became of each.
        rt_tolerance: How many seconds a feature may lie from the listed time of a standard or suspect. By
            default, the drift and the tolerance are estimated from the sure matches.
        organism: Favour the compounds reported from this species, genus or family, or from several.
        scorer: The method that ranks. The default is `fused`, or the scorer that `model` was trained for.
        model: A folder that `train` wrote, in place of the shipped model.
        library: A file of reference spectra, each with a SMILES or InChI; a built library; or the name of
            a fetched one, such as `"massbank"`.
        top: The number of hits to keep for each query, where 0 means all.
        adducts: The adducts to try for spectra that state none, such as `["[M+H]+", "[M+Na]+"]`.
        polarity: `pos` or `neg`, for spectra that state no polarity.
        precursor_mz: The precursor of spectra that state none, such as a bare list of peaks.
        formula: Find the candidates by this molecular formula, and not by mass. With `auto`, the three
            best-ranked formulas of each spectrum are used.
        ppm: The precursor's tolerance in ppm.
        da: The precursor's tolerance in Da. If `ppm` is given too, the wider one applies.
        fragment_ppm: The fragments' tolerance in ppm.
        fragment_da: The fragments' tolerance in Da. If `fragment_ppm` is given too, the wider one applies.
        correct: Whether other readings of each precursor are tried, and each file's mass error is removed.
        group_ions: Group the ions of one compound that elute together, and mark salts and background ions.
        feature_table: MZmine's or MS-DIAL's table of the same features, which helps to group them, and
            gives mzTab-M its abundances.
        merge_scans: Merge the scans of one chromatographic peak in a raw file into one query.
        samples: A sample sheet for the feature table, by which features that are as strong in the blanks
            are marked as background.
        find_features: `spectra` are raw runs, whose features are found first. This also writes the folder
            `NAME.features` and, unless they are given, the table `NAME.annotated.csv` and the report
            `NAME.report.html`. `NAME` is that of the first output, or else `ms2rank`.
        noise: As for the function `find_features`.
        peak_width: As for the function `find_features`.
        ms1_ppm: As for the function `find_features`.
        gan_round: For the scorer `gan`, the round whose discriminator scores, from 0 to 9.
        refine: For the scorer `gan`, the number of steps that refine each latent vector.
        fdr: Mark best hits as accepted up to this false discovery rate, such as 0.05.
        coverage: The share of features whose compound is among the candidates, above 0 and below 1.
            By default each query is judged as one of a usual study.
        output: Also write the table to this file, in the format that its extension names. An `.msp` or
            `.mgf` file gets the named spectra, as a library.
        report: Also write the evidence to this HTML file.
        network: Also write the molecular network to this `.graphml` file, which Cytoscape opens.
        annotated_table: Also write the `feature_table` to this file, with each feature's findings added.
        compounds: Also write a table with a row for each compound, and a paragraph of methods beside it.
        metaboanalyst: Also write the compounds' abundances to this `.csv` file, for MetaboAnalyst.
        maf: Also write MetaboLights' metabolite assignment file, a `.tsv`.
        decisions: A file of decisions that a report or the web page saved. The result and every output
            then show them as the user's.
        resume: Go on from the checkpoint that an interrupted search left beside its output.
        jobs: The number of worker processes. By default there is one for each usable CPU.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        progress: A function that is called with `(unit, done, total)` as one tuple.

    Returns:
        A row for each hit, and one for each query without a hit, in the order of the input.

    Raises:
        InputError: An input cannot be used at all, or an output cannot be written.
    """
    with as_files(locals()) as arguments, run(spectra, *Request.of(arguments).identification()) as result:
        return table_of(result.columns, result.queries(), result.run)


def find_formulas(
    spectra: Any,
    *,
    elements: str | None = None,
    top: int = 10,
    adducts: str | Sequence[str] = (),
    polarity: str | None = None,
    precursor_mz: float | None = None,
    ppm: float | None = None,
    da: float | None = None,
    fragment_ppm: float | None = None,
    fragment_da: float | None = None,
    correct: bool = True,
    trees: PathLike | None = None,
    model: PathLike | None = None,
    output: PathLike | None = None,
    resume: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Table:
    """Rank molecular formulas for each spectrum, with no database, as `ms2rank formula` does.

    The keywords that are not listed here mean the same as for `identify`.

    Args:
        spectra: Anything that `read_spectra` takes, or the queries that it returns.
        elements: The elements to use, each with an optional limit on its atoms, as in `CHNOPSCl2F6`.
            The default is C, H, N, O, P, S and the halogens.
        top: The number of formulas to keep for each query. At most 30 are ranked.
        trees: A folder that gets each query's best fragmentation tree, as SIRIUS's JSON.
        model: A file that `ms2rank train trees` wrote, in place of the shipped statistics.

    Returns:
        A row for each formula, and one for each query without a formula.

    Raises:
        InputError: An input cannot be used at all, or an output cannot be written.
    """
    request = Request.of(locals())
    with run(spectra, *request.formula_ranking()) as result:
        return table_of(result.columns, result.queries(), result.run)


def explain(
    spectrum: Any,
    structure: str,
    *,
    adduct: str | None = None,
    polarity: str | None = None,
    precursor_mz: float | None = None,
    fragment_ppm: float | None = None,
    fragment_da: float | None = None,
) -> list[PeakExplanation]:
    """Find the atoms of one structure that best explain each peak of one spectrum.

    The keywords that are not listed here mean the same as for `identify`.

    Args:
        spectrum: Anything that `read_spectra` takes, as long as it holds exactly one spectrum.
        structure: A SMILES or InChI, which is standardised first.
        adduct: The precursor's ion, if the spectrum states none.

    Returns:
        An entry for each explained peak, with its `mz`, `intensity`, `formula` and `error_ppm`. Its
            `atoms` are RDKit's indices into `smiles`, which is the standardised structure.

    Raises:
        InputError: The spectrum or the structure cannot be used.
    """
    request = Request(
        adducts=adduct,
        polarity=polarity,
        precursor_mz=precursor_mz,
        fragment_ppm=fragment_ppm,
        fragment_da=fragment_da,
    )
    options = request.search_options()
    queries = list(islice(queries_of(spectrum, request.read_options()), 2))
    if len(queries) != 1:
        raise InputError("`explain` takes one spectrum; `read_spectra` gives those of a file one by one")
    if (measured := queries[0].spectrum) is None:
        raise InputError("; ".join(queries[0].notes))
    try:
        compound = to_compound(StructureRecord(structure))
    except StructureError as error:
        raise InputError(f"{structure[:100]}: {error}") from error
    adducts, mz = list(weigh_ions(measured, options.adducts, {}).odds), measured.precursor_mz
    [found] = with_fitting_adduct([compound], mz, float(options.precursor_window(measured).at(mz)), adducts)
    candidate = Candidate(compound.structure, found.adduct)
    return options.analysis(measured).explain(candidate)
