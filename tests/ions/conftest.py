import numpy as np
import pytest

from ms2rank.chem.adducts import parse_adduct
from ms2rank.confidence.groups import with_ion_groups
from ms2rank.ions.feature import Feature
from ms2rank.ions.relations.proposing import with_proposals
from ms2rank.search.result import QueryResult
from ms2rank.spectra.spectrum import Peaks, Query, Spectrum


@pytest.fixture(scope="session")
def feature():
    """Makes a feature. Its `fragments` are masses of one height, beside the precursor's own peak."""

    def make(name, mz, time, fragments=(), polarity=1, annotations=None, file="study.mgf", **more):
        peaks = Peaks([*fragments, mz], [100] * len(fragments) + [60])
        spectrum = Spectrum(peaks, mz, polarity, retention_time=time, **more)
        return Feature.of(Query(file, name, spectrum, annotations=annotations or {}))

    return make


@pytest.fixture(scope="session")
def grouped():
    """The membership of each feature, where no candidate speaks for or against a proposal."""

    def conclude(features, table=None, summaries=None):
        proposed = with_proposals(features, table, summaries)
        results = [QueryResult.of(each, status="no_candidates") for each in proposed]
        return [each.membership for each in with_ion_groups(lambda: results)]

    return conclude


@pytest.fixture(scope="session")
def mz_of():
    return lambda mass, adduct: parse_adduct(adduct).mz(mass)


@pytest.fixture(scope="session")
def strangers(feature):
    """Makes unrelated features, with the mass defects of organic ions, at the given times."""

    def make(times, seed=0, **more):
        random = np.random.default_rng(seed)
        masses = random.integers(150, 600, len(times)) * 1.0005 + random.normal(0, 0.03, len(times))
        return [
            feature(f"s{number}", mz, time, random.uniform(50, 140, 5), **more)
            for number, (mz, time) in enumerate(zip(masses.tolist(), times, strict=True))
        ]

    return make
