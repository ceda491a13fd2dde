"""The panel's choices, kept in the scene so that they are saved with it."""

from dataclasses import asdict
from typing import Any

from impec_brainseg.api.options import declared_options
from impec_brainseg.api.types import Options

MODULE, _KIND = "ImpecBrainSeg", "vtkMRMLScriptedModuleNode"
FORMAT = "1"


class Settings:
    """The node is looked up at each use, because closing or loading a scene replaces or resets it."""

    def __init__(self, scene: Any) -> None:
        self._scene = scene

    def _existing(self) -> Any:
        return self._scene.GetSingletonNode(MODULE, _KIND)

    def _writable(self) -> Any:
        if not (node := self._existing()):
            node = self._scene.CreateNodeByClass(_KIND)
            node.UnRegister(None)
            node.SetSingletonTag(MODULE)
            node.SetName(MODULE)
            node = self._scene.AddNode(node)
        node.SetAttribute("ModuleName", MODULE)
        node.SetParameter("format", FORMAT)
        return node

    def get(self, name: str, default: Any) -> Any:
        """In the type of the default."""
        text = self._existing().GetParameter(name) if self._existing() else ""
        return default if not text else text == "True" if isinstance(default, bool) else type(default)(text)

    def set(self, name: str, value: Any) -> None:
        self._writable().SetParameter(name, str(value))

    def node(self, role: str) -> Any:
        return self._existing().GetNodeReference(role) if self._existing() else None

    def set_node(self, role: str, node: Any) -> None:
        self._writable().SetNodeReferenceID(role, node.GetID() if node else None)

    def forget(self, name: str) -> None:
        """A value, or a node's role."""
        self._writable().UnsetParameter(name)
        self.set_node(name, None)

    def options(self) -> dict[str, Any]:
        """Checked, as keywords of `segment`."""
        return asdict(Options(**{one.name: self.get(one.name, one.default) for one in declared_options()}))
