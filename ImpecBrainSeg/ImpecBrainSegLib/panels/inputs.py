"""The scan and the atlas."""

from typing import Any

import qt

from impec_brainseg.api.atlases import atlas_names, is_built_in, load_atlas, needs_install
from impec_brainseg.api.options import default_atlas
from impec_brainseg.api.samples import sample_scan
from impec_brainseg.api.scans import opened_image

from ..scene.nodes import nodes_of, scan_of
from ..scene.record import Record
from ..scene.volumes import SCALAR, new_volume_node
from . import parts
from .form import Form
from .opening import Opener
from .session import SEGMENT, Session


class InputsPanel:
    def __init__(self, session: Session, layout: Any) -> None:
        self._session = session
        form = Form(session, layout)
        self.scan = parts.selector(session, [SCALAR], "A T1w or T2w MRI of the head or of the brain.", session.present)
        self.sample = parts.button(session, "Load sample", "Load a real marmoset head to try.", self._load_sample)
        self.load_sample = session.action(self._load_sample, self.sample)
        form.add(self.scan, self.sample, caption="Scan:")
        self.opener = Opener(session, form)
        self.atlas = parts.combo([], "The species, and the labels to carry to the scan.")
        self.atlas.connect(
            "activated(int)", session.action(lambda index: session.settings.set("atlas", self._atlases()[index]))
        )
        self.install = parts.button(
            session,
            "Install",
            "This atlas is not installed yet. Read its licence, and download it.",
            lambda: session.with_atlas(lambda: None),
        )
        self.browse = parts.button(session, "Other...", "Use any atlas folder.", self._browse)
        form.add(self.atlas, self.install, self.browse, caption="Atlas:")
        session.listeners.append(self._redraw)

    def _atlases(self) -> list[str]:
        return list(dict.fromkeys([*atlas_names(), self._session.atlas_name]))

    def _browse(self) -> None:
        if folder := qt.QFileDialog.getExistingDirectory(None, "Choose an atlas folder"):
            self._session.settings.set("atlas", load_atlas(folder).location)

    def _load_sample(self) -> None:
        session = self._session
        if not is_built_in(session.atlas_name):
            session.settings.set("atlas", default_atlas())

        def load() -> None:
            sample = sample_scan(session.atlas_name)
            node = new_volume_node(session.scene, sample.name, opened_image(sample.scan).volume())
            session.present(node)
            session.go_to(SEGMENT)

        session.with_atlas(load)

    def _likeliest_scan(self) -> Any:
        """One that has a result, or else the first volume that is no part of one."""
        scene = self._session.scene
        records = Record.all_in(scene)
        made = [node for record in records for node in record.nodes().values()]
        volumes = [node for node in nodes_of(scene, SCALAR) if scan_of(node) is node]
        plain = [node for node in volumes if node.GetClassName() == SCALAR and not node.GetHideFromEditors()]
        return next(
            (node for node in [*(record.scan for record in records), *plain] if node and node not in made), None
        )

    def _redraw(self) -> None:
        session = self._session
        if not session.scan and (likeliest := self._likeliest_scan()):
            session.choose_scan(likeliest)
            session.is_framing_due = not session.outputs
        self.scan.noneEnabled = not session.scan
        self.scan.setCurrentNode(session.scan)
        parts.choose(self.atlas, self._atlases(), self._atlases().index(session.atlas_name))
        self.install.visible = needs_install(session.atlas_name)
        for widget in (self.scan, self.sample, self.atlas, self.install, self.browse):
            widget.enabled = not session.is_running
