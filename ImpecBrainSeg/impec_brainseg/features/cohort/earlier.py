"""The result that a scan already has: what has changed since, and what in it a new run would not make again."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ...core.preparation.scans import scan_name
from ...core.result import layout
from ...core.result.folder import read_result, read_run
from ...core.result.record import VISIT_KEY, RunRecord
from ...errors import InputError
from ...io.staging import recover
from ..longitudinal.folder import RECORD, read_record
from ..parts import parts_of_scan
from .entries import ROLES, SCAN
from .job import FINGERPRINT, Contents, Job, Task, chosen_options, digest
from .record import Baseline

_FILES = {"landmarks": layout.LANDMARKS, "lesion": layout.LESION_MASK, "mask": layout.MASK, "pairs": layout.PAIRS}


def newest_result(job: Job) -> Path | None:
    """Under the cohort's name for the scan, or under the name that `segment` gives it without --prefix."""
    recover(Path(job.folder))
    names = dict.fromkeys([job.name, scan_name(job.paths[SCAN])])
    found = [path for name in names if (path := Path(job.folder, f"{name}_{layout.RUN}")).exists()]
    return max(found, key=lambda path: (read_run(path).date, path.stat().st_mtime), default=None)


@dataclass(frozen=True, eq=False)
class Earlier:
    job: Job
    contents: Contents
    run_file: Path
    run: RunRecord

    @classmethod
    def of(cls, job: Job, contents: Contents) -> "Earlier | None":
        run_file = newest_result(job)
        return cls(job, contents, run_file, read_run(run_file)) if run_file else None

    @property
    def name(self) -> str:
        return self.run_file.name.removesuffix(f"_{layout.RUN}")

    @property
    def fingerprint(self) -> str | None:
        """None unless a cohort made it."""
        return self.run.entry(FINGERPRINT, str)

    @property
    def is_whole(self) -> bool:
        return all(self.run_file.with_name(f"{self.name}_{one}").is_file() for one in self.run.files)

    @property
    def is_of_this_atlas(self) -> bool:
        return self.run.atlas.sha256 in self.job.atlas_marks

    def other_ways(self, is_followed: bool) -> list[str]:
        """How it was made otherwise than it would be now."""
        own, now = (set(chosen_options(options)) for options in (self.run.options, self.job.options))
        if self.run.predates_search:
            own, now = (flags - {"--no-lesion-search"} for flags in (own, now))
        ways = [f"with {flag}" for flag in sorted(own - now)] + [f"without {flag}" for flag in sorted(now - own)]
        ways += ["with --longitudinal"] * (VISIT_KEY in self.run.entries and not is_followed)
        return ways + ["with another atlas"] * (not self.is_of_this_atlas)

    @cached_property
    def _roles_given(self) -> list[str]:
        given = vars(self.run.input) | {"landmarks": self.run.start.found_by == "landmarks"}
        return [role for role in ROLES if given[role]]

    @property
    def passed_over(self) -> list[str]:
        """For a message: the scan's files that were there, and that the user's own run did not take."""
        roles = (role for role in ROLES if role in self.job.paths and role not in self._roles_given)
        return [
            f"without its {ROLES[role]}" for role in roles if not self.fingerprint and ROLES[role] not in self.changed
        ]

    @cached_property
    def baseline(self) -> Baseline:
        """A correction that is seen for the first time is taken to have used the files that it has roles for."""
        known, now = self.job.baseline, digests_of(self.contents)
        if known.of_run == self.run.date:
            return known
        digests = {role: one for role, one in known.digests.items() if role not in self._roles_given}
        digests |= {role: now[role] for role in self._roles_given if role in now}
        has_checksum = self.fingerprint and self.job.paths[SCAN].lower().endswith((".nii", ".nii.gz", ".nrrd"))
        if self.run.input.sha256 in self.contents[SCAN] or not (has_checksum or SCAN in digests):
            digests[SCAN] = now[SCAN]
        return Baseline(of_run=self.run.date, digests=digests)

    @property
    def changed(self) -> list[str]:
        """The inputs that are new, gone or other since it was made, for a message."""
        then, now = self.baseline.digests, digests_of(self.contents)
        return [name for role, name in {SCAN: SCAN, **ROLES}.items() if then.get(role) != now.get(role)]

    @cached_property
    def own_work(self) -> list[str]:
        """For a message. Empty if a new run would lose nothing."""
        work = ["edited labels"] * bool(self.run.edits or _is_saved_over(self.run_file))
        if not self.fingerprint:
            named = ", ".join(ROLES[role] for role in self._roles_given)
            work.append(f"a segmentation of your own{f' ({named})' if named else ''}")
        if SCAN in self.changed:
            work += [f"{part.of_scan} of the earlier scan" for part in parts_of_scan(self.run)]
        return work

    @property
    def correction_files(self) -> list[str]:
        """Those of its files that would bring its corrections to a new run, if they lay beside the scan."""
        roles = [] if self.fingerprint else [role for role in self._roles_given if role in _FILES]
        return [f"{self.name}_{_FILES[role]}" for role in roles if _FILES[role] in self.run.files]


def check_former_visits(task: Task) -> None:
    """A new fit of an animal removes the results of the visits that it no longer has."""
    folder, names = Path(task.animal_folder), {job.name for job in task.jobs}
    for visit in read_record(folder)["visits"] if task.animal_folder and (folder / RECORD).is_file() else ():
        run_file = folder / visit["folder"] / f"{visit['name']}_{layout.RUN}"
        if visit["name"] not in names and run_file.is_file():
            run = read_run(run_file)
            if run.edits or FINGERPRINT not in run.entries or parts_of_scan(run) or _is_saved_over(run_file):
                raise InputError(
                    f"{visit['name']} is no longer in the input, and a new fit of its animal would remove your work in "
                    f"it. Move {run_file.parent} elsewhere."
                )


def _is_saved_over(run_file: Path) -> bool:
    try:
        return bool(read_result(run_file).refusal)
    except InputError:  # A file is missing, so there is nothing whole to keep.
        return False


def digests_of(contents: Contents) -> dict[str, str]:
    return {role: digest(checksums)[:16] for role, checksums in contents.items()}
