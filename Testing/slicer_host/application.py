"""Puts the stand-ins where Slicer has the real things, and acts as the user."""

import importlib.util
import os
import sys
import time
import types
from pathlib import Path

import numpy as np
import slicer
import slicer.util
import vtk
from PIL import Image
from PySide6 import QtCore, QtTest, QtWidgets
from trame_slicer.core import SlicerApp
from trame_slicer.views import DirectViewFactory, ViewLayoutDefinition
from vtk.util.numpy_support import vtk_to_numpy

from . import scripted_module, widgets
from .names import keep_to_the_applications_names
from .pythonqt import Wrapped, WrappedClass, qt_module, raw
from .segment_editor import SegmentEditor

MODULE_FILE = Path(__file__).parents[2] / "ImpecBrainSeg" / "ImpecBrainSeg.py"


def _module(name, **members):
    sys.modules[name] = types.ModuleType(name)
    vars(sys.modules[name]).update(members)


class Host:
    """One for each process. Dialogs take their answers from `answers`, and what they were shown goes to `shown`."""

    def __init__(self, temporary_path):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
        self.qt_application = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
        self.core = SlicerApp()
        self.scene, self.views, self.widget, self.frame = self.core.scene, {}, None, None
        self.answers, self.shown, self.samples, self._frames = [], [], [], []
        self.application = widgets.qSlicerApplication()
        self.application.temporaryPath = str(temporary_path)
        slicer.mrmlScene, slicer.app = self.scene, Wrapped(self.application)
        slicer.qMRMLNodeComboBox, slicer.qMRMLTableView = map(
            WrappedClass, (widgets.qMRMLNodeComboBox, widgets.qMRMLTableView)
        )
        slicer.util.confirmOkCancelDisplay = self._answer
        self._editor, self._selected = SegmentEditor(self.scene), ""
        slicer.util.selectModule = self.select_module
        slicer.util.getModuleWidget = lambda name: self._editor if name == "SegmentEditor" else self.widget
        slicer.util.loadVolume, slicer.util.loadScene = self.load_volume, self.load_scene
        slicer.util.saveScene = lambda path: self.scene.WriteToMRB(str(path))
        dialog = types.SimpleNamespace(
            getExistingDirectory=lambda parent, caption: self._answer(caption),
            getSaveFileName=lambda parent, caption, name, kinds: self._answer(caption),
            getOpenFileName=lambda parent, caption, folder, kinds: self._answer(caption),
        )
        desktop = types.SimpleNamespace(openUrl=lambda url: self.shown.append(url.toLocalFile()) or True)
        sys.modules["qt"] = qt_module(QFileDialog=dialog, QDesktopServices=desktop)
        sys.modules["slicer.ScriptedLoadableModule"] = scripted_module
        _module(
            "ctk",
            **{kind.__name__: WrappedClass(kind) for kind in (widgets.ctkCollapsibleButton, widgets.ctkSliderWidget)},
        )
        _module(
            "SampleData",
            SampleDataLogic=types.SimpleNamespace(
                registerCustomSampleDataSource=lambda **source: self.samples.append(source)
            ),
        )
        keep_to_the_applications_names()

    def load_volume(self, path):
        """As Add Data does: by Slicer's own reader, and then into the slice views."""
        (node,) = self.core.io_manager.load_volumes([str(path)])
        node.SetName(Path(path).name.partition(".")[0])
        slicer.util.setSliceViewerLayers(background=node, fit=True)
        return node

    def load_scene(self, path):
        self.scene.GetSubjectHierarchyNode()  # Slicer makes a new one after each close.
        assert self.core.io_manager.load_scene(path)
        self.idle()

    def reopen(self, path):
        """Save the scene, close it and load it. Slicer fires no event of saving."""
        assert slicer.util.saveScene(path)
        self.scene.Clear()
        self.load_scene(path)

    def start_up(self):
        self.load_module().ImpecBrainSeg(scripted_module.ModuleInfo())
        self.application.startupCompleted.emit()

    def select_module(self, name):
        if self._selected != name:
            if left := self._selected and slicer.util.getModuleWidget(self._selected):
                left.exit()
            self._selected = name
            if name == "ImpecBrainSeg" and not self.widget:
                self.open_module()
            elif entered := name in ("ImpecBrainSeg", "SegmentEditor") and slicer.util.getModuleWidget(name):
                entered.enter()
            if self.widget:
                self.frame.setVisible(name == "ImpecBrainSeg")

    def _answer(self, question):
        self.shown.append(question)
        answer = self.answers.pop(0)
        return answer if isinstance(answer, bool) else str(answer)

    def add_views(self):
        """The main window's four. They need OpenGL."""
        if self.views:
            return
        self.core.view_manager.register_factory(DirectViewFactory(True))
        logics = vtk.vtkCollection()
        for name in ("axial", "coronal", "sagittal", "threed"):
            self.views[name] = view = self.core.view_manager.create_view(
                getattr(ViewLayoutDefinition, f"{name}_view")()
            )
            view.render_window().SetSize(420, 420)
            view.render_window().SetMultiSamples(0)  # As in Slicer. With more, depth peeling draws nothing.
            view.interactor().UpdateSize(420, 420)
            view.interactor().InvokeEvent("ConfigureEvent")
            if name != "threed":
                view.get_view_node().SetDimensions(420, 420, 1)
            view.set_render_blocked(True)  # Slicer draws when it is idle, not at every change.
            if name != "threed":
                logics.AddItem(self.core.app_logic.GetSliceLogic(view.get_view_node()))
        self.application._layout_manager = widgets.qSlicerLayoutManager(logics, self.views["threed"].interactor())

    def load_module(self):
        """As Slicer does at its start and on Reload: by running the file anew."""
        spec = importlib.util.spec_from_file_location("ImpecBrainSeg", MODULE_FILE)
        sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module

    def open_module(self):
        self.close_module()
        self.frame = QtWidgets.QWidget()
        self._frames.append(self.frame)
        QtWidgets.QVBoxLayout(self.frame)
        self.widget = self.load_module().ImpecBrainSegWidget(Wrapped(self.frame))
        self.widget.setup()
        self._selected = "ImpecBrainSeg"
        self.widget.enter()
        self.frame.resize(400, 100)
        self.frame.show()
        self.idle()
        return self.widget.panel

    def close_module(self):
        if self.widget:
            self.widget.cleanup()  # Reload calls no `exit`, and leaves the widgets alive.
            self.frame.hide()
            self.widget = None
        self._selected = ""

    def idle(self):
        for _ in range(3):
            self.qt_application.processEvents()

    def wait_until(self, condition, seconds=180):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            self.idle()
            time.sleep(0.01)
        self.idle()

    def finish_job(self):
        self.wait_until(lambda: not self.widget.panel.is_busy)

    def reveal(self, widget):
        """Go through the steps and the tasks until a control is there to be used."""
        self.idle()
        tabs, tasks = raw(self.widget.panel.steps.tabs), raw(self.widget.panel.tasks.choice)
        places = [(step, tasks.currentIndex()) for step in range(tabs.count())]
        for step, task in [*places, *((tabs.count() - 1, task) for task in range(tasks.count()))]:
            if raw(widget).isVisible():
                break
            tabs.setCurrentIndex(step)
            tasks.setCurrentIndex(task)
        assert raw(widget).isVisible(), f"{raw(widget)} is hidden"
        return widget

    def choose(self, box, index):
        """With the keys, in the open list."""
        raw(self.reveal(box)).showPopup()
        for key in (QtCore.Qt.Key_Home, *[QtCore.Qt.Key_Down] * index, QtCore.Qt.Key_Return):
            QtTest.QTest.keyClick(raw(box).view(), key)
        self.idle()

    def press(self, button):
        self.reveal(button)
        assert raw(button).isEnabled(), f"{button.text} is disabled"
        raw(button).click()
        self.idle()

    def click_row(self, view, row):
        self.reveal(view)
        spot = raw(view).visualItemRect(raw(view).item(row)).center()
        QtTest.QTest.mouseClick(raw(view).viewport(), QtCore.Qt.LeftButton, pos=spot)
        self.idle()

    def type(self, line, text):
        raw(self.reveal(line)).clear()
        QtTest.QTest.keyClicks(raw(line), text)
        QtTest.QTest.keyClick(raw(line), QtCore.Qt.Key_Return)
        self.idle()

    def mouse(self, ras, *events):
        """Scroll the axial view to a point, move the mouse there, and send further events."""
        view = self.views["axial"]
        slice_node, to_pixels = view.get_view_node(), vtk.vtkMatrix4x4()
        slice_node.JumpSliceByOffsetting(*ras)
        vtk.vtkMatrix4x4.Invert(slice_node.GetXYToRAS(), to_pixels)
        view.interactor().SetEventPosition(*(round(value) for value in to_pixels.MultiplyPoint([*ras, 1])[:2]))
        for event in ("MouseMoveEvent", *events):
            view.interactor().InvokeEvent(event)
        self.idle()

    def click_at(self, ras):
        self.mouse(ras, "LeftButtonPressEvent", "LeftButtonReleaseEvent")

    def picture(self, name):
        """Of a view, or of "panel"."""
        self.wait_until(lambda: not (self.widget and self.widget.panel.view.is_busy))
        if name == "panel":
            self.widget.panel.session.wrapping.refit()
            self.idle()
            self.frame.resize(400, self.frame.minimumSizeHint().height())
            self.idle()
            return Image.fromqpixmap(self.frame.grab())
        window, grab = self.views[name].render_window(), vtk.vtkWindowToImageFilter()
        window.Render()
        grab.SetInput(window)
        grab.ReadFrontBufferOff()
        grab.Update()
        pixels = vtk_to_numpy(grab.GetOutput().GetPointData().GetScalars()).reshape(*window.GetSize()[::-1], -1)
        return Image.fromarray(np.ascontiguousarray(pixels[::-1]))
