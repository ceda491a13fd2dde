"""An edited result, with a report that says so."""

import re

from ...core.drawing.markup import bullets, tag
from ...core.result.files import ResultFiles
from ...core.result.layout import REPORT
from ...core.result.report import volumes_section
from ...core.result.subject import Subject
from ...numerics.grid import Array
from ..diffusion.table import with_table
from .revising import edit_notes, edited

_MARK = "<!--edits-->"  # One on each side of the notice.
_METHOD = "<p>The labels were then edited by hand.</p>"


def with_edit(subject: Subject, layer: str, labels: Array) -> ResultFiles:
    """`labels` are on the scan's whole grid. If they are the stored ones, the same files come back."""
    files = edited(subject, layer, labels)
    if files is subject.files:
        return files
    notice = tag("div", tag("strong", "EDITED"), bullets(edit_notes(files.run)), class_="warn")
    volumes = "".join(volumes_section(files.run, files.volumes))
    page = files.files[REPORT].decode().replace(_METHOD, "")
    page = _replaced(page, f"</h1>({_MARK}.*?{_MARK})?", f"</h1>{_MARK}{notice}{_MARK}")
    page = _replaced(page, "<h2>Volumes</h2>.*?(?=<!--cortex-->|<h2>)", volumes)
    page = _replaced(page, "(?<=<h2>Methods</h2>)(.*?</p>)", _METHOD, keep=True)
    if "cortex" not in files.run:
        page = _replaced(page, "<!--cortex-->.*?<!--cortex-->", "<!--cortex-->" * 2)
    return with_table(ResultFiles.of(files.name, {**files.files, REPORT: page.encode()}, files.run))


def _replaced(page: str, pattern: str, text: str, keep: bool = False) -> str:
    return re.sub(pattern, lambda found: found[0] * keep + text, page, count=1, flags=re.DOTALL)
