"""Stand-ins for Slicer's and CTK's own classes. A test holds their names to those that Python can reach in Slicer.

`BASE` is the Qt class that the real one inherits from, and `SIGNALS` are the C++ signatures.
"""

from types import SimpleNamespace

from PySide6 import QtCore, QtWidgets


def _stored(name, default, then=""):
    def put(self, value):
        if not isinstance(value, type(default)):
            raise TypeError(f"{name} cannot be {value!r}")
        vars(self)[f"_{name}"] = value
        if then:
            getattr(self, then)()

    return property(lambda self: vars(self).get(f"_{name}", default), put)


class qMRMLNodeComboBox(QtWidgets.QComboBox):
    """As the real one: it picks the first node by itself unless None is allowed, moves to the neighbour of a deleted
    node, and starts again from its first row after a scene is loaded or closed, when batch processing is over.

    `setCurrentNode` works by a key press there, so it too counts as activating. It asks for room for its longest name.
    """

    BASE, SIGNALS = QtWidgets.QWidget, ("currentNodeChanged(vtkMRMLNode*)", "nodeActivated(vtkMRMLNode*)")
    currentNodeChanged = QtCore.Signal(object)
    nodeActivated = QtCore.Signal(object)
    nodeTypes = _stored("nodeTypes", [], "_refill")
    noneEnabled = _stored("noneEnabled", False, "_refill")
    showChildNodeTypes = _stored("showChildNodeTypes", True, "_refill")
    addEnabled = _stored("addEnabled", True)
    removeEnabled = _stored("removeEnabled", True)

    def __init__(self):
        super().__init__()
        self._scene, self._nodes, self._current, self._tags = None, [], None, []
        self.setSizeAdjustPolicy(QtWidgets.QComboBox.AdjustToContents)
        self.activated.connect(lambda index: self.setCurrentNode(self._nodes[index]))

    def setMRMLScene(self, scene):
        for tag in self._tags:
            self._scene.RemoveObserver(tag)
        self._scene, self._tags = scene, []
        if scene:
            for event in (scene.NodeAddedEvent, scene.NodeRemovedEvent, scene.EndBatchProcessEvent):
                self._tags.append(scene.AddObserver(event, lambda *_: scene.IsBatchProcessing() or self._refill()))
            for event in (scene.EndImportEvent, scene.EndCloseEvent):
                self._tags.append(scene.AddObserver(event, lambda *_: self._rebuild()))
        self._rebuild()

    def _suits(self, node):
        matches = (
            any(map(node.IsA, self.nodeTypes)) if self.showChildNodeTypes else node.GetClassName() in self.nodeTypes
        )
        return matches and not node.GetHideFromEditors()

    def _listed(self):
        return [None] * self.noneEnabled + list(filter(self._suits, self._scene.GetNodes())) if self._scene else []

    def _rebuild(self):
        self._nodes, self._current = self._listed(), object()
        self._show(next(iter(self._nodes), None))

    def _refill(self):
        row, self._nodes = max(self.currentIndex(), 0), self._listed()
        neighbour = self._nodes[min(row, len(self._nodes) - 1)] if self._nodes else None
        self._show(self._current if self._current in self._nodes else neighbour)

    def _show(self, node):
        self.clear()
        self.addItems([one.GetName() if one else "None" for one in self._nodes])
        self.setCurrentIndex(self._nodes.index(node) if node in self._nodes else -1)
        if node is not self._current:
            self._current = node
            self.currentNodeChanged.emit(node)

    def currentNode(self):
        return self._current

    def setCurrentNode(self, node):
        node = node if node in self._nodes else None
        if node is not self._current:
            self._show(node)
            self.nodeActivated.emit(node)


class qMRMLTableView(QtWidgets.QTableWidget):
    BASE, SIGNALS = QtWidgets.QTableView, ()

    def setMRMLScene(self, scene):
        self._node = None

    def mrmlTableNode(self):
        return self._node

    def setMRMLTableNode(self, node):
        self._node = node
        rows, columns = (node.GetNumberOfRows(), node.GetNumberOfColumns()) if node else (0, 0)
        self.setRowCount(rows)
        self.setColumnCount(columns)
        self.setHorizontalHeaderLabels(
            [node.GetColumnTitle(name) or name for name in map(node.GetColumnName, range(columns))] if node else []
        )
        for row, column in ((row, column) for row in range(rows) for column in range(columns)):
            self.setItem(row, column, QtWidgets.QTableWidgetItem(node.GetCellText(row, column)))
        self.resizeColumnsToContents()


class ctkCollapsibleButton(QtWidgets.QGroupBox):
    BASE, SIGNALS = QtWidgets.QAbstractButton, ("contentsCollapsed(bool)",)
    contentsCollapsed = QtCore.Signal(bool)
    text = _stored("text", "", "_redraw")
    collapsed = _stored("collapsed", False, "_fold")

    def _fold(self):
        self._redraw()
        self.contentsCollapsed.emit(self.collapsed)

    def _redraw(self):
        self.setTitle(("\u25b8 " if self.collapsed else "\u25be ") + self.text)
        self.setMaximumHeight(22 if self.collapsed else 10_000)


class ctkSliderWidget(QtWidgets.QWidget):
    BASE, SIGNALS = QtWidgets.QWidget, ("valueChanged(double)",)
    valueChanged = QtCore.Signal(float)
    minimum = _stored("minimum", 0.0)
    maximum = _stored("maximum", 99.0)
    singleStep = _stored("singleStep", 1.0)

    def __init__(self):
        super().__init__()
        self._slider = QtWidgets.QSlider(QtCore.Qt.Horizontal, maximum=100)
        self._slider.valueChanged.connect(lambda _: self.valueChanged.emit(self.value))
        QtWidgets.QHBoxLayout(self).addWidget(self._slider)
        self.layout().setContentsMargins(0, 0, 0, 0)

    @property
    def value(self):
        return self.minimum + (self.maximum - self.minimum) * self._slider.value() / 100

    @value.setter
    def value(self, value):
        self._slider.setValue(round(100 * (value - self.minimum) / (self.maximum - self.minimum)))


class qSlicerLayoutManager(QtCore.QObject):
    BASE, SIGNALS = QtCore.QObject, ()

    threeDViewCount = property(lambda self: 1)

    def __init__(self, slice_logics, interactor):
        super().__init__()
        self._slice_logics, self._interactor = slice_logics, interactor

    def threeDWidget(self, number):
        """`interactor` is CTK's, from ctkVTKAbstractView."""
        return SimpleNamespace(threeDView=lambda: SimpleNamespace(interactor=lambda: self._interactor))

    def mrmlSliceLogics(self):
        return self._slice_logics


class qSlicerApplication(QtCore.QObject):
    BASE, SIGNALS = QtWidgets.QApplication, ("startupCompleted()",)
    startupCompleted = QtCore.Signal()
    temporaryPath = _stored("temporaryPath", "")
    _layout_manager = None

    def layoutManager(self):
        return self._layout_manager

    def pauseRender(self):
        """The host draws only for a picture."""

    def resumeRender(self):
        """Likewise."""


STAND_INS = (
    qMRMLNodeComboBox,
    qMRMLTableView,
    ctkCollapsibleButton,
    ctkSliderWidget,
    qSlicerLayoutManager,
    qSlicerApplication,
)
