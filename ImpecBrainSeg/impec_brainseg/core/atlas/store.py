"""Finding an atlas by its name or its folder."""

import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from ...errors import InputError
from ...io.staging import recover, wait_for_writers
from ...numerics.grid import Grid
from ...numerics.threads import use_threads
from ...progress import Progress, silent
from .folder import MANIFEST, read_atlas
from .model import Atlas, Layer
from .versions import AtlasVersion, Seals, is_true_copy

AtlasSource = str | os.PathLike[str] | Atlas

HOME = "IMPEC_BRAINSEG_HOME"


def home() -> Path:
    if chosen := os.environ.get(HOME):
        return Path(chosen).expanduser().absolute()
    if sys.platform == "win32":
        data = Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local")
    elif sys.platform == "darwin":
        data = Path.home() / "Library" / "Application Support"
    else:
        data = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")
    return data / "impec-brainseg"


def installed_folder(version: AtlasVersion) -> Path:
    """Version 1 keeps the bare name, under which releases without versions installed it."""
    return home() / "atlases" / (version.name if version.number == 1 else str(version))


def is_installed(version: AtlasVersion) -> bool:
    return (installed_folder(version) / MANIFEST).is_file()


def damaged(version: AtlasVersion, cause: str) -> InputError:
    return InputError(
        f"The installed {version.name} atlas is damaged. Run `impec-brainseg atlas remove {version}`, then install it "
        f"again. The cause: {cause}"
    )


@dataclass(frozen=True, eq=False)
class Store:
    """`seals` lists the versions that `install` can supply. `generated` atlases need no installing."""

    seals: Mapping[AtlasVersion, Seals]
    install: Callable[[AtlasVersion, Progress], object]
    generated: Mapping[str, Callable[[], Atlas]]

    @property
    def names(self) -> list[str]:
        return sorted({version.name for version in self.seals})

    def version_of(self, source: AtlasSource) -> AtlasVersion | None:
        """What NAME or NAME@VERSION means; a name alone is the newest. None for anything that is not built in."""
        if not isinstance(source, str):
            return None
        name, at, number = source.partition("@")
        versions = sorted(version for version in self.seals if version.name == name)
        chosen = [version for version in versions if not at or str(version.number) == number]
        if versions and not chosen and not Path(source).exists():
            raise InputError(
                f"There is no atlas {source}. This release has {', '.join(map(str, versions))}; "
                "for a later version, update ImpecBrainSeg."
            )
        return chosen[-1] if chosen else None

    def sealed_version(
        self, name: str, number: int | None, layers: Mapping[str, Layer], grid: Grid
    ) -> AtlasVersion | None:
        """The built-in version of which these layers are a true copy, wherever they were assembled."""
        for version, seals in self.seals.items():
            is_named = version == AtlasVersion(name, number or version.number) and set(seals) == set(layers)
            if is_named and all(is_true_copy(layer.labels, grid, seals[key]) for key, layer in layers.items()):
                return version
        return None

    def needs_install(self, source: AtlasSource) -> bool:
        version = self.version_of(source)
        return version is not None and not is_installed(version)

    def load(self, source: AtlasSource, progress: Progress = silent) -> Atlas:
        if isinstance(source, Atlas):
            return source
        if isinstance(source, str) and source in self.generated:
            return self.generated[source]()
        if version := self.version_of(source):
            return self._built_in(version, progress)
        if isinstance(source, str | os.PathLike) and Path(source).name == MANIFEST:
            wait_for_writers(Path(source).parent)
        if not isinstance(source, str | os.PathLike) or not Path(source).exists():
            names = ", ".join(self.names)
            raise InputError(f"There is no atlas {str(source)!r}. Give an atlas folder, or one of {names}.")
        path = Path(source)
        with use_threads(None):
            return read_atlas(path.parent if path.name == MANIFEST else path)

    def _built_in(self, version: AtlasVersion, progress: Progress) -> Atlas:
        folder = installed_folder(version)
        if not is_installed(version):
            self.install(version, progress)
        recover(folder.parent)
        try:
            with use_threads(None):
                return replace(read_atlas(folder), location=str(version), version=version.number)
        except InputError as error:
            raise damaged(version, str(error)) from error
