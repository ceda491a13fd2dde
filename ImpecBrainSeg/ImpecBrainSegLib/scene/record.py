"""The text node that holds a result's files, so that a saved scene can still answer questions and be exported.

It refers to the scan, and to every other node of the result, by role.
"""

import base64
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import slicer

from impec_brainseg import InputError
from impec_brainseg.api.result import Result, adopt, files_of_result, unpacked
from impec_brainseg.api.types import Grid, ResultFiles, Volume

from .nodes import RECORD, RECORD_FORMAT, SCAN, attach, nodes_of
from .volumes import SCALAR, grid_of, set_volume

FORMAT = 2
DRAWN = "drawn_"  # Begins the roles of the models that only show the labels.
_OWN = "ImpecBrainSeg_"
# The Data module would show the whole text as a tooltip. Hiding it from editors would also keep it from being saved.
_OUT_OF_TREE = slicer.vtkMRMLSubjectHierarchyConstants.GetSubjectHierarchyExcludeFromTreeAttributeName()
_REVISION = "ImpecBrainSeg.Revision"  # Differs after each run, although the nodes stay.

_records: dict[Any, "Record"] = {}


def text_of(files: ResultFiles) -> str:
    return base64.b64encode(files.packed()).decode()


class Record:
    """There is one for each node, so that the panel, the console and the watcher see the same edits."""

    def __init__(self, node: Any) -> None:
        self._node, self.scene = node, node.GetScene()
        self._result: Result | None = None
        self._shown: ResultFiles | None = None
        self._revision = ""
        self.followed: dict[str, object] = {}  # By layer, its segmentation's stamp when it last agreed with the files.
        self.is_being_filled = False

    @classmethod
    def all_in(cls, scene: Any) -> "list[Record]":
        for gone in [node for node in _records if not node.GetScene()]:
            del _records[gone]
        nodes = (node for node in nodes_of(scene, RECORD) if node.GetAttribute(RECORD_FORMAT))
        return [_records.setdefault(node, cls(node)) for node in nodes]

    @classmethod
    def find(cls, scan: Any) -> "Record | None":
        scene = scan and scan.GetScene()
        records = cls.all_in(scene) if scene else []
        return next((record for record in records if record.scan is scan and record.nodes()), None)

    @classmethod
    def tidy(cls, scene: Any) -> None:
        """No user can delete a hidden record, so it goes with the last of its nodes. Older scenes show theirs."""
        tree = scene.GetSubjectHierarchyNode()
        for record in cls.all_in(scene):
            if not record.nodes() and record._node.GetText():
                scene.RemoveNode(record._node)
            elif item := tree.GetItemByDataNode(record._node):
                record._node.SetAttribute(_OUT_OF_TREE, "1")
                tree.RemoveItem(item, False, False)

    @classmethod
    def begin(cls, scan: Any, result: Result) -> "Record":
        """A new revision of a scan's record. `store` completes it."""
        earlier = cls.find(scan)
        node = earlier._node if earlier else slicer.vtkMRMLTextNode()
        node.SetAttribute(_OUT_OF_TREE, "1")  # Before it is added, or Slicer lists it at once.
        if not earlier:
            scan.GetScene().AddNode(node)
        node.SetName(f"{scan.GetName()} result files")
        node.SetAttribute(RECORD_FORMAT, str(FORMAT))
        node.SetAttribute(_REVISION, uuid.uuid4().hex)
        node.SetNodeReferenceID(SCAN, scan.GetID())
        node.SetForceCreateStorageNode(node.CreateStorageNodeAlways)
        record = _records.setdefault(node, cls(node))
        record._hold(result)
        return record

    def _hold(self, result: Result) -> None:
        self._result, self._revision, self._shown = result, self._node.GetAttribute(_REVISION), files_of_result(result)

    @property
    def identity(self) -> tuple[str, str]:
        return self._node.GetID(), self._node.GetAttribute(_REVISION)

    @property
    def format(self) -> int:
        return int(self._node.GetAttribute(RECORD_FORMAT))

    def raise_format(self) -> None:
        self._node.SetAttribute(RECORD_FORMAT, str(FORMAT))

    def revise(self, files: ResultFiles, text: str = "") -> None:
        """The nodes, and what the user has done to them, stay. `text` is `text_of(files)`, if that is at hand."""
        result = self.result
        adopt(result, files)
        self._node.SetAttribute(_REVISION, uuid.uuid4().hex)
        self._hold(result)
        self._node.SetText(text or text_of(files))

    @contextmanager
    def filling(self) -> Iterator[None]:
        """What happens to the segments in this block is no edit of the user's."""
        self.is_being_filled = True
        try:
            yield
        finally:
            self.is_being_filled = False

    def store(self) -> None:
        self._node.SetText(text_of(self.files))

    @property
    def scan(self) -> Any:
        return self._node.GetNodeReference(SCAN)

    @property
    def result(self) -> Result:
        """As stored. `Outputs.result` first counts any edits of the segments."""
        if self._result is None or self._revision != self._node.GetAttribute(_REVISION):
            name = self._node.GetName()
            if self.format > FORMAT:
                raise InputError(
                    f"{name} has format {self.format}, and this release reads up to {FORMAT}. Update ImpecBrainSeg."
                )
            try:
                self._hold(unpacked(base64.b64decode(self._node.GetText())))
            except InputError:
                raise
            except (ValueError, KeyError, zipfile.BadZipFile) as error:
                raise InputError(f"{name} is damaged or was not saved. Press Apply again.") from error
        assert self._result
        return self._result

    @property
    def is_readable(self) -> bool:
        """One that is not is reported when it is asked something, and must not stand in the way of a new result."""
        try:
            return bool(self.result)
        except InputError:
            return False

    @property
    def has_unshown_edits(self) -> bool:
        """After `Result.edit`, which knows nothing of nodes."""
        if not self._result or not self._shown or self._revision != self._node.GetAttribute(_REVISION):
            return False
        return files_of_result(self._result).record.edits != self._shown.record.edits

    @property
    def files(self) -> ResultFiles:
        return files_of_result(self.result)

    @property
    def is_in_place(self) -> bool:
        """Whether the scan still has the voxels that were segmented, in either order of its slices."""
        return bool(self.scan.GetImageData()) and grid_of(self.scan).matches(self.grid)

    @property
    def _is_reversed(self) -> bool:
        """Slicer does that to a left-handed scan on reading a scene of format 1."""
        return grid_of(self.scan).matches(self.files.grid.reversed())

    @property
    def grid(self) -> Grid:
        """The result's, with its slices in the order of the scan's node."""
        return self.files.grid.reversed() if self._is_reversed else self.files.grid

    def ordered(self, volume: Volume) -> Volume:
        """One of the result's volumes, as a crop of `grid`."""
        return volume.reversed() if self._is_reversed else volume

    def get(self, role: str) -> Any:
        return self._node.GetNodeReference(_OWN + role)

    def nodes(self, prefix: str = "") -> dict[str, Any]:
        """Those whose role begins with a prefix, by the rest of it."""
        roles = (self._node.GetNthNodeReferenceRole(n) for n in range(self._node.GetNumberOfNodeReferenceRoles()))
        nodes = {role: self._node.GetNodeReference(role) for role in roles if role.startswith(_OWN + prefix)}
        return {role.removeprefix(_OWN + prefix): node for role, node in nodes.items() if node}

    def node(self, role: str, kind: str, title: str) -> Any:
        """The node with this role, made if there is none. It lasts until the scan is segmented again."""
        node = self.get(role)
        if node is None:
            node = self.scene.AddNewNodeByClass(kind)
            self._node.SetNodeReferenceID(_OWN + role, node.GetID())
        node.SetName(f"{self.scan.GetName()} {title}")
        if isinstance(node, slicer.vtkMRMLTransformableNode) and not isinstance(node, slicer.vtkMRMLColorNode):
            attach(node, self.scan)
        self.put_in_folder(node)
        return node

    def volume(self, role: str, title: str, volume: Volume, kind: str = SCALAR) -> Any:
        """`volume` is cut from the scan's grid."""
        node = self.node(role, kind, title)
        self.set_volume(node, volume)
        return node

    def set_volume(self, node: Any, volume: Volume) -> None:
        set_volume(node, self.ordered(volume).padded_to(self.grid))

    def remove(self, role: str) -> None:
        if node := self.get(role):
            self._node.RemoveNodeReferenceIDs(_OWN + role)
            self.scene.RemoveNode(node)

    def put_in_folder(self, node: Any) -> None:
        tree = self.scene.GetSubjectHierarchyNode()
        items = filter(None, map(tree.GetItemByDataNode, self.nodes().values()))
        folder = next((one for one in map(tree.GetItemParent, items) if tree.GetItemAttribute(one, RECORD_FORMAT)), 0)
        if not folder:
            folder = tree.CreateFolderItem(tree.GetSceneItemID(), f"{self.scan.GetName()} IMPEC")
            tree.SetItemAttribute(folder, RECORD_FORMAT, str(FORMAT))
        tree.SetItemParent(tree.GetItemByDataNode(node) or tree.CreateItem(folder, node), folder)
