"""What the steps of one run share: its method and options, its record, and its temporary files."""

from collections.abc import Iterable
from contextlib import ExitStack
from typing import TypeVar

from ms2rank.base.errors import collected_warnings
from ms2rank.base.spool import Spool, no_scratch_space
from ms2rank.ions.options import IonOptions
from ms2rank.run.method import Method
from ms2rank.run.options import RunOptions
from ms2rank.run.record import described_files, run_record

Item = TypeVar("Item")


class RunState(ExitStack):
    """What a step opens in it stays open until the run has ended."""

    def __init__(self, method: Method, options: RunOptions) -> None:
        super().__init__()
        self.method, self.options = method, options
        self.warnings = self.enter_context(collected_warnings())
        settings = method.settings() | options.read.keywords() | options.prepare.keywords()
        if method.searcher:
            settings |= options.conclude.keywords()
        ions = options.prepare.ions or IonOptions()
        tables = [
            *described_files("feature table", [ions.feature_table]),
            *described_files("sample sheet", [ions.samples]),
        ]
        self.record = run_record(method.command, settings, [*method.inputs(), *tables])

    def spooled(self, items: Iterable[Item]) -> Spool[Item]:
        """Takes all of `items`, so that later steps can pass over them as often as they need."""
        # Beside the output, because the system's temporary folder may be held in memory.
        folder = next((file.resolve().parent for file in self.options.write.files), None)
        try:
            return self.enter_context(Spool[Item](folder)).extend(items)
        except OSError as error:  # users' own files have been reported by name before this
            raise no_scratch_space(error) from error
