"""Choose a structure's name by a vote of its sources.

A trade name or a depositor's id stands in one list, while the name that chemists use stands high in many.
So each record votes for its names, and a name's score is the log of its votes, less a cost for its length
and for how unlike the curated names it is spelled. The weights are set, not fitted.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from math import log
from typing import NamedTuple

from embedded.entry import Entry, Vote
from ms2rank.compounds.formats.cells import ABSENT, without_markup
from ms2rank.compounds.synonyms import is_registry_number

_OF_AN_ION, _OF_A_SALT = 0.15, 0.02  # of its votes, since they name the free, neutral form less well
_NATS_FOR_A_LETTER = 0.04
_NATS_FOR_A_STRANGE_NAME = 12.0  # if none of its runs of letters is in a curated name
_NATS_FOR_AN_ODD_NAME = 2.0  # an index name, such as `Mannose, D-`, or a code that no curator chose
_NATS_FOR_A_DRUG_NAME = 1.0
_SEVERAL_ORGANISMS = 3
_RUN_LETTERS, _USUAL_RUN = 4, 3  # A run counts as usual if it is in this many curated names.

_ESCAPE = re.compile(r"\\+(?=[{}\[\]()'\"])")
_SUPERSCRIPT = re.compile(r"\$l\^\{(\d)\}|~(\d+)~")  # as two naming programs write one
_FORM = re.compile(r" (di)?zwitterion$| ?\((\d?[+-])\)$|(?<=[A-Z])\+$")
_COUNTER_ION = re.compile(r" (mono|di|tri)?(hydro)?(chloride|bromide|iodide)$| hcl$", re.IGNORECASE)
# The structures have no stereochemistry. `(9Z)-` stays, because it also says where a double bond is.
_SIGNS = re.compile(
    r"(?<![^-\[({ ])(\((\+/?-|[+-]|±|((\d+[a-z]?'*)?[RS]{1,2}\*?,? ?)+)\)|rac|rel)-", re.IGNORECASE
)
_SERIES = re.compile(
    r"(?<![a-z])((alpha-|beta-)?(DL|D|L)|sn|(all-|\d+-)?(cis|trans)(,(cis|trans))*)-", re.IGNORECASE
)
# `L-erythro-` and `D-Ala-` need theirs.
_LEADING_SERIES = re.compile(r"^(DL|D|L)-(?=[a-z]{4})(?![a-z]+o-)", re.IGNORECASE)
# Biochemists now write phospho where older names have phosphoryl, as in glycerylphosphorylcholine.
_OLD_PHOSPHO = re.compile(
    r"((?<=lycer)yl)?(phosph)oryl(?=choline|ethanolamine|serine|inositol)", re.IGNORECASE
)
_CAPITAL_LOCANTS = re.compile(
    r"(?<![a-z])n'*(,n'*)+(?=-)|\bn(?=-oxide)|(?<=\d)h(?=[-)])|(?<=[\d(,])[ez](?=[,)])"
)
_PLAIN_WORDS = re.compile(r"[A-Z][a-z]{3,}([ -][A-Z]?[a-z]{3,})*|[A-Z]{7,}( [A-Z]{4,})*")


Ballot = list[tuple[str, Vote]]
"""One record's votes, each with the key of its name."""


class Choice(NamedTuple):
    name: str
    entries: list[Entry]
    """Those first that the name fits best."""
    bearers: list[Entry]
    """Those whose own first name it is. The others may be of a stereoisomer that has another."""


class Namer:
    def __init__(self, entries: Iterable[Entry]) -> None:
        curated = {vote.name.lower() for entry in entries for vote in entry.votes if vote.is_curated}
        runs = Counter(run for name in curated for run in set(_runs(name)))
        self._usual = {run for run, names in runs.items() if names >= _USUAL_RUN}

    def __call__(self, entries: Sequence[Entry]) -> Choice:
        ballots = [list(_cast(entry, entry.votes)) for entry in entries]
        by_key: defaultdict[str, list[Vote]] = defaultdict(list)
        for key, vote in (each for ballot in ballots for each in ballot):
            by_key[key].append(vote)
        # MeSH only seconds a name, because its heading may be that of a whole family.
        for key, vote in sorted({each for entry in entries for each in _cast(entry, entry.mesh)}):
            if key in by_key:
                by_key[key].append(vote)
        scores = {key: self._score(votes) for key, votes in sorted(by_key.items())}
        winner = _winner(scores, entries, ballots)
        support = [sum(vote.weight for key, vote in ballot if key == winner) for ballot in ballots]
        ordered = sorted(zip(entries, support, strict=True), key=lambda each: _order(*each))
        bearers = [
            entry for entry, ballot in zip(entries, ballots, strict=True) if winner in dict(ballot[:1])
        ]
        return Choice(_spelling(by_key[winner]) if winner else "", [entry for entry, _ in ordered], bearers)

    def _score(self, votes: Sequence[Vote]) -> float:
        name = _spelling(votes)
        score = log(sum(vote.weight for vote in votes)) - _NATS_FOR_A_LETTER * len(name)
        if not any(vote.is_curated for vote in votes):
            runs = list(_runs(name.lower()))
            score -= _NATS_FOR_AN_ODD_NAME * (not re.search(r"[A-Z]{5}|[a-z]{4}", name))
            score -= _NATS_FOR_A_STRANGE_NAME * sum(run not in self._usual for run in runs) / len(runs)
        return score - _NATS_FOR_AN_ODD_NAME * bool(re.search(r", |;", name))


def _winner(scores: dict[str, float], entries: Sequence[Entry], ballots: Sequence[Ballot]) -> str:
    """An INN counts for a drug, and against a metabolite: NAD is nadide only as a medicine."""
    drug_names = {_key(name) for entry in entries for name in entry.drug_names}

    def best(keys: Iterable[str], nats: float) -> str:
        return max(sorted(keys), key=lambda key: scores[key] + nats * (key in drug_names), default="")

    if not any(entry.known.organisms for entry in entries):
        return best(scores, _NATS_FOR_A_DRUG_NAME)
    eligible = _names_of_commonest_isomer(entries, ballots) or scores.keys()
    if (leader := best(eligible, 0)) not in drug_names:
        return leader
    # Only another name of the records that it heads may take its place, or an epimer's name would.
    synonyms = {key for ballot in ballots if leader in dict(ballot[:1]) for key, _ in ballot}
    return best({leader, *synonyms} & set(eligible), -_NATS_FOR_A_DRUG_NAME)


def _names_of_commonest_isomer(entries: Sequence[Entry], ballots: Sequence[Ballot]) -> set[str]:
    """The stereoisomer that several organisms make is the one in a sample: cytidine, and not cytarabine."""
    neutral = [entry for entry in entries if not (entry.is_ion or entry.has_parts)]
    most = max((len(entry.known.organisms) for entry in neutral), default=0)
    inchis = {entry.inchi for entry in neutral if len(entry.known.organisms) == most >= _SEVERAL_ORGANISMS}
    own = (ballot for entry, ballot in zip(entries, ballots, strict=True) if entry.inchi in inchis)
    return {key for ballot in own for key, _ in ballot}


def _order(entry: Entry, support: float) -> tuple[bool, bool, bool, bool, float, str]:
    return entry.has_parts, entry.is_ion, not support, entry.has_stereo, -support, entry.id


def is_name(text: str) -> bool:
    """PubChem writes a Greek letter that it cannot show as a bar and a capital."""
    return text not in ABSENT and not is_registry_number(text) and not re.search(r"[|?]", text)


def _cast(entry: Entry, votes: Iterable[Vote]) -> Iterator[tuple[str, Vote]]:
    share = _OF_A_SALT if entry.has_parts else _OF_AN_ION if entry.is_ion else 1
    for vote in (each for each in votes if is_name(each.name)):
        name = _FORM.sub("", _ESCAPE.sub("", without_markup(vote.name)))
        name = _SUPERSCRIPT.sub(lambda found: f"lambda{found[1]}" if found[1] else found[2], name)
        name = _SIGNS.sub("", _COUNTER_ION.sub("", name) if entry.has_parts else name)
        name = _OLD_PHOSPHO.sub(
            lambda found: f"{'o' if found[1] else ''}{found[2]}o", _LEADING_SERIES.sub("", name)
        )
        if not vote.has_capitals:
            name = _CAPITAL_LOCANTS.sub(lambda found: found[0].upper(), name)
        if is_name(name) and (key := _key(name)):
            yield key, vote._replace(name=name, weight=share * vote.weight)


def _key(name: str) -> str:
    """What all spellings of a name have in common."""
    return re.sub(r"[^\w']", "", _SERIES.sub("", name).lower())


def _spelling(votes: Sequence[Vote]) -> str:
    """One that claims no stereoisomer, by a curator if there is one, and from a list that keeps capitals."""
    best = max(
        votes,
        key=lambda vote: (
            -len(_SERIES.findall(vote.name)),
            vote.is_curated,
            " " in vote.name,
            vote.has_capitals and not vote.name.isupper(),
            vote.weight,
            vote.name,
        ),
    )
    return best.name.lower() if _PLAIN_WORDS.fullmatch(best.name) else best.name


def _runs(name: str) -> Iterator[str]:
    text = f" {re.sub(r'[0-9]+', '0', name)} ".ljust(_RUN_LETTERS)
    return (text[start : start + _RUN_LETTERS] for start in range(len(text) - _RUN_LETTERS + 1))
