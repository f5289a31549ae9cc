"""`ms2rank identify`, `formula` and `evaluate`."""

import json
import os
from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ms2rank.cli import options
from ms2rank.cli.features import features_summary
from ms2rank.cli.reporting import Meter, deliver, say


def identify(
    spectra: options.Spectra,
    db: Annotated[
        list[str] | None,
        Option(
            help="A built database, a structure file, a fetched database's name, or pubchem; repeatable. "
            "Default: standard if it is fetched, else embedded."
        ),
    ] = None,
    candidates: Annotated[
        Path | None, Option(help="A table of query, id and smiles: lists that are ranked whole.")
    ] = None,
    formula: Annotated[
        str | None, Option(metavar="F|auto", help="Find candidates by formula, not by mass.")
    ] = None,
    top: options.Top = 10,
    fdr: Annotated[
        float | None, Option(help="Accept best hits up to this false discovery rate, such as 0.05.")
    ] = None,
    coverage: Annotated[
        float | None,
        Option(
            metavar="SHARE",
            help="The share of features whose compound is among the candidates, if you know it.",
        ),
    ] = None,
    output: options.Output = None,
    report: Annotated[
        Path | None, Option(metavar="OUT.html", help="Also write the evidence as one web page.")
    ] = None,
    network: Annotated[
        Path | None, Option(metavar="OUT.graphml", help="Also write the molecular network, for Cytoscape.")
    ] = None,
    annotated_table: Annotated[
        Path | None, Option(metavar="OUT.csv", help="Also write the feature table back, with the findings.")
    ] = None,
    compounds: Annotated[
        Path | None,
        Option(metavar="OUT", help="Also write a row for each compound, and a paragraph of methods."),
    ] = None,
    metaboanalyst: Annotated[
        Path | None, Option(metavar="OUT.csv", help="Also write the abundances, for MetaboAnalyst.")
    ] = None,
    maf: Annotated[
        Path | None, Option(metavar="OUT.tsv", help="Also write MetaboLights' metabolite assignment file.")
    ] = None,
    decisions: Annotated[
        Path | None, Option(metavar="FILE.json", help="Mark the decisions that you saved from a report.")
    ] = None,
    resume: options.Resume = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    prior: options.PriorKind = None,
    prior_column: options.PriorColumn = None,
    suspects: options.Suspects = None,
    standards: options.Standards = None,
    rt_tolerance: options.RtTolerance = None,
    organism: options.Organism = None,
    transform: options.Transform = True,
    scorer: options.ScorerName = None,
    library: options.Library = None,
    model: options.Model = None,
    gan_round: options.GanRound = None,
    refine: options.Refine = None,
    adducts: options.Adducts = None,
    polarity: options.Polarity = None,
    precursor_mz: options.PrecursorMz = None,
    ppm: options.Ppm = None,
    da: options.Da = None,
    fragment_ppm: options.FragmentPpm = None,
    fragment_da: options.FragmentDa = None,
    correct: options.Correct = True,
    group_ions: options.GroupIons = True,
    feature_table: options.FeatureTable = None,
    merge_scans: options.MergeScans = False,
    samples: options.Samples = None,
    find_features: options.FindFeatures = False,
    noise: options.Noise = None,
    peak_width: options.PeakWidth = None,
    ms1_ppm: options.Ms1Ppm = None,
) -> None:
    """Rank structures for each spectrum."""
    _search("identify", locals())


def formula(
    spectra: options.Spectra,
    elements: Annotated[
        str | None, Option(help="Like CHNOPS or CHNOCl2F6. Default: CHNOPS, F, Cl, Br and I.")
    ] = None,
    top: options.Top = 10,
    output: options.Output = None,
    trees: Annotated[Path | None, Option(help="A folder for each query's best tree, as SIRIUS JSON.")] = None,
    model: Annotated[Path | None, Option(help="A file from `ms2rank train trees`.")] = None,
    resume: options.Resume = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    adducts: options.Adducts = None,
    polarity: options.Polarity = None,
    precursor_mz: options.PrecursorMz = None,
    ppm: options.Ppm = None,
    da: options.Da = None,
    fragment_ppm: options.FragmentPpm = None,
    fragment_da: options.FragmentDa = None,
    correct: options.Correct = True,
) -> None:
    """Rank molecular formulas for each spectrum, with no database."""
    _search("formula", locals())


def _search(command: str, arguments: dict[str, Any]) -> None:
    # A search uses one thread in each process, and NumPy's others would spin while they wait for work.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from ms2rank.api.requests import Request
    from ms2rank.output.handoffs import methods_path
    from ms2rank.output.outcomes import outcomes_path
    from ms2rank.run.pipeline import run
    from ms2rank.screening.sightings import Kind

    with Meter() as meter:
        request = Request.of(arguments | {"progress": meter})
        method, chosen = request.identification() if command == "identify" else request.formula_ranking()
        with run(arguments["spectra"], method, chosen) as result:
            meter.close()  # the bar is gone before a table is drawn
            has_table = request.output or request.compounds or request.metaboanalyst or request.maf
            deliver(result, show_rows=not has_table)
            for first, kind in product(chosen.write.files[:1], Kind):
                if f"{kind}s" in result.run:
                    say(f"Wrote the outcome for each {kind} to {outcomes_path(first, kind)}.")
            if request.compounds:
                say(f"Wrote {request.compounds} and {methods_path(Path(request.compounds))}.")
            if request.find_features:
                say(features_summary(result.run["features"]))
                say(f"Wrote {request.annotated_table} and {request.report}.")


def evaluate(
    folders: Annotated[list[Path], Argument(help="Each holds queries.mgf, answers.tsv and candidate lists.")],
    lists: Annotated[
        list[str] | None, Option("--list", help="Only this list, such as isomers10; repeatable.")
    ] = None,
    adduct: Annotated[str | None, Option(help="Only the queries with this adduct.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print one line of JSON for each list.")] = False,
    jobs: options.Jobs = None,
    scorer: options.ScorerName = None,
    model: options.Model = None,
    gan_round: options.GanRound = None,
    refine: options.Refine = None,
) -> None:
    """Measure a scorer on benchmarks, beside chance and the swapped-spectrum control."""
    import ms2rank

    for folder in folders:
        with Meter() as meter:
            evaluations = ms2rank.evaluate(
                folder,
                lists=lists or (),
                scorer=scorer,
                model=model,
                adduct=adduct,
                gan_round=gan_round,
                refine=refine,
                jobs=jobs,
                progress=meter,
            )
        for evaluation in evaluations:
            print(json.dumps(asdict(evaluation)) if as_json else f"{evaluation}\n")
