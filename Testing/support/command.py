"""The command line, run in this process."""

import csv
import io
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass

from impec_brainseg.cli import main


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def rows(self):
        return rows_of(self.out)


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text), delimiter="\t"))


def run(*arguments, code=0):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        outcome = Outcome(main([str(argument) for argument in arguments]), out.getvalue(), err.getvalue())
    assert outcome.code == code, outcome.err
    return outcome


def refusal(*arguments):
    return run(*arguments, code=2).err
