"""The samples of a search's feature table, and each query's abundance in them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ms2rank.base.types import Floats
from ms2rank.features.samples import Kind, Sample, samples_in
from ms2rank.features.table import FeatureRow
from ms2rank.ions.membership import Role
from ms2rank.output.content import Content
from ms2rank.output.table_join import feature_table_of, joined


class SampleAbundances(NamedTuple):
    source: str = ""
    """The name of the feature table."""
    names: Sequence[str] = ()
    samples: Sequence[Sample] = ()
    """By the sample sheet, if there is one."""
    labels: Sequence[str] = ()
    """Each sample's group, or else its type or MS-DIAL's class. It is empty where nothing says."""
    of_query: Mapping[int, Floats] = {}
    """One value for each sample, by the query's place in the result."""
    unsearched: Sequence[FeatureRow] = ()
    """The features without a spectrum that could be searched, but for salt clusters."""

    def groups(self) -> dict[str, list[int]]:
        """The places of the samples that have each label."""
        places: dict[str, list[int]] = {}
        for place, label in enumerate(self.labels):
            places.setdefault(label, []).append(place)
        return places


def abundances_in(content: Content) -> SampleAbundances:
    """Empty without a feature table. Raises `InputError` if the table has changed since the search."""
    table = feature_table_of(content.run)
    if table is None or not table.samples:
        return SampleAbundances()
    query_of_line, samples = joined(table, content.queries()).query_of_line, samples_in(content.run)
    labels = table.classes()
    for column, sample in zip(table.samples, samples, strict=False):
        labels[column] = sample.group if sample.kind is Kind.SAMPLE and sample.group else sample.kind.value
    firsts = enumerate(entry.rows[0] for entry in content.queries())
    skipped = {at for at, row in firsts if row["status"] == "skipped" and row.get("ion_role") != Role.SALT}
    of_query, unsearched = {}, []
    for row in table.rows():
        if row.line in query_of_line:
            of_query[query_of_line[row.line]] = row.intensities
        if row.line not in query_of_line or query_of_line[row.line] in skipped:
            unsearched.append(row._replace(fields={}))
    return SampleAbundances(
        table.path.name,
        list(table.samples.values()),
        samples,
        [labels.get(column, "") for column in table.samples],
        of_query,
        unsearched,
    )
