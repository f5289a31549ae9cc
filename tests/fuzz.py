"""Feed damaged files to the readers for a while: `python tests/fuzz.py [FILE_OR_FOLDER...] --seconds 60`.

A reader may refuse a file with an `InputError`. Any other error, or a slow read, is reported, and its file
is kept. This is not part of the test suite.
"""

import argparse
import logging
import random
import re
import sys
import time
import traceback
from pathlib import Path
from tempfile import mkdtemp

from ms2rank import InputError, read_spectra
from ms2rank.chem.structure import StructureError
from ms2rank.compounds.formats.reading import read_records
from ms2rank.compounds.formats.record import to_compound

STRUCTURE_SUFFIXES = {".csv", ".tsv", ".sdf", ".smi", ".dat", ".psv", ".xlsx", ".zip", ".ms2db"}
LARGEST_SEED = 300_000
SLOW_SECONDS = 3.0
NUMBERS = [
    b"0",
    b"-1",
    b"1e308",
    b"1e-320",
    b"nan",
    b"inf",
    b"9" * 400,
    b"",
    b"1,5",
    b"2147483648",
    b"\xd9\xa1",
]
MARKS = [
    b"\0",
    b"\r",
    b"\n",
    b"\t",
    b'"',
    b"'",
    b"=",
    b":",
    b";",
    b"<",
    b"&",
    b"[",
    b"{",
    b"\xff",
    b"\xef\xbb\xbf",
]


def mutated(content, chance):
    for _ in range(chance.choice([1, 1, 2, 4, 10])):
        at, lines = chance.randrange(len(content) + 1), content.splitlines(keepends=True)
        match chance.randrange(7):
            case 0:
                content = content[:at]
            case 1:
                content = content[:at] + chance.choice(MARKS) + content[at:]
            case 2:
                content = content[:at] + chance.randbytes(1) + content[at + chance.randrange(20) :]
            case 3 | 4 if found := re.compile(rb"\d[\d.]*").search(content, at):
                content = content[: found.start()] + chance.choice(NUMBERS) + content[found.end() :]
            case 5 if lines:
                lines[chance.randrange(len(lines))] = chance.choice([b"", *lines])
                content = b"".join(lines)
            case 6 if lines:
                chance.shuffle(lines)
                content = b"".join(lines)
    return content


def read(path):
    if path.suffix not in STRUCTURE_SUFFIXES:
        return list(read_spectra(path))
    for record in list(read_records(path))[:20]:
        try:
            to_compound(record)
        except StructureError:
            continue


def main(sources, seconds, seed):
    logging.disable()
    files = sorted(
        file for source in sources for file in ([source] if source.is_file() else source.rglob("*"))
    )
    seeds = [file for file in files if file.is_file() and file.stat().st_size <= LARGEST_SEED]
    chance, folder, findings, runs = random.Random(seed), Path(mkdtemp(prefix="fuzz-")), set(), 0
    end = time.process_time() + seconds
    while (started := time.process_time()) < end:
        source, runs, finding = chance.choice(seeds), runs + 1, ""
        (path := folder / f"{runs}-{source.name}").write_bytes(mutated(source.read_bytes(), chance))
        try:
            read(path)
        except InputError:
            pass
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            finding = f"{type(error).__name__} at {place.filename}:{place.lineno}"
        if time.process_time() - started > SLOW_SECONDS:
            finding = f"a slow read of {source.name}"
        if finding and finding not in findings:
            findings.add(finding)
            print(f"{path}: {finding}", flush=True)
        else:
            path.unlink()
    print(f"{runs:,} files from {len(seeds)} seeds; {len(findings)} findings")
    return bool(findings)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="*", type=Path, default=[Path(__file__).parent / "quirks"])
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    sys.exit(main(**vars(parser.parse_args())))
