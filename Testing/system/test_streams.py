"""Standard output and standard error that are full, closed, or no longer read."""

import os
import subprocess
import sys

import pytest


def shell(redirection, *arguments, unbuffered=""):
    command = ["sh", "-c", f'"$@" {redirection}', "sh", sys.executable, "-m", "impec_brainseg", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONUNBUFFERED": unbuffered})


@pytest.mark.parametrize(("redirection", "unbuffered"), [(">/dev/full", ""), (">/dev/full", "1"), (">&-", "")])
@pytest.mark.parametrize("command", ["--version", "segment --help", "atlas list"])
def test_output_that_is_lost_gives_one_message(command, redirection, unbuffered):
    done = shell(redirection, *command.split(), unbuffered=unbuffered)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, line.startswith("error: Standard output cannot be written")) == (1, True)


@pytest.mark.parametrize(("redirection", "code"), [("2>&-", 0), ("2>/dev/full", 1)])
def test_the_table_is_whole_and_alone_without_standard_error(redirection, code):
    done = shell(redirection, "atlas", "check", "phantom")
    assert (done.returncode, done.stdout.splitlines()[0], done.stdout.count("\n")) == (code, "layer\tlabels", 5)


@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full", ">/dev/full 2>&1", ">&- 2>&-"])
def test_bad_usage_keeps_its_code(redirection):
    done = shell(redirection, "segment")
    assert (done.returncode, done.stdout) == (2, "")


def test_a_reader_that_has_had_enough_is_no_fault():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-m", "impec_brainseg", "--help"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
