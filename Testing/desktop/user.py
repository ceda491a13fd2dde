"""Acts as the user of the real application: with its mouse, its dialogs and its eyes."""

import io
import os
import sys
import time
import traceback
import types
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import qt
import slicer
import vtk
from PIL import Image

SLICES = ("Red", "Green", "Yellow")
LARGE, SMALL = (1920, 1020), (1366, 708)  # What a title bar and a task bar leave of 1080 and of 768 lines.


def run(script):
    """Call `script` with a user once Slicer has started, and end Slicer with 0 only if all went well."""

    def main():
        try:
            user = User()
            script(user)
            with user.step("close the scene"):
                slicer.mrmlScene.Clear()
            Path(os.environ["IMPEC_DESKTOP_DONE"]).touch()
            code = 0
        except BaseException:
            traceback.print_exc(file=sys.__stderr__)
            slicer.util.mainWindow().grab().save(str(Path(os.environ["IMPEC_DESKTOP_FOLDER"], "failed.png")))
            code = 1
        sys.__stderr__.flush()
        slicer.util.exit(code)

    qt.QTimer.singleShot(0, main)


def say(*words):
    print(*words, file=sys.__stdout__, flush=True)


class User:
    def __init__(self):
        self.folder = Path(os.environ["IMPEC_DESKTOP_FOLDER"])
        self.window, self.scene, self.manager = slicer.util.mainWindow(), slicer.mrmlScene, slicer.app.layoutManager()
        self.answers, self.asked, self.pages = [], [], []
        qt.QCoreApplication.setAttribute(qt.Qt.AA_DontUseNativeDialogs)
        qt.QDesktopServices = types.SimpleNamespace(openUrl=lambda url: self.pages.append(url.toLocalFile()) or True)
        self._answering = qt.QTimer()
        self._answering.connect("timeout()", self._answer)
        self._answering.start(100)
        self.manager.setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView)
        self.resize(*LARGE)
        self._log = Path(slicer.app.currentLogFile())
        self._read = self._log.stat().st_size
        self._surprises = []

    def resize(self, width, height):
        self.window.showNormal()
        self.window.setGeometry(0, 0, width, height)
        self.idle(0.3)

    def _answer(self):
        dialog = qt.QApplication.activeModalWidget()
        if not dialog or not (dialog.inherits("QFileDialog") or dialog.inherits("QMessageBox")):
            return
        self.asked.append(dialog.text if dialog.inherits("QMessageBox") else dialog.windowTitle)
        if not self.answers:
            self._surprises.append(self.asked[-1])
            dialog.reject()
        elif dialog.inherits("QMessageBox"):
            dialog.button(qt.QMessageBox.Ok if self.answers.pop(0) else qt.QMessageBox.Cancel).click()
        else:
            slicer.util.findChild(dialog, "fileNameEdit").text = str(self.answers.pop(0))
            dialog.accept()

    @contextmanager
    def step(self, title):
        """It fails on a warning or an error in Slicer's log, and on a dialog that was not expected."""
        yield
        self.idle(0.1)
        fresh = self._log.read_bytes()[self._read :]
        self._read += len(fresh)
        levels = ("[WARNING]", "[ERROR]", "[CRITICAL]", "[FATAL]")
        lines = [line for line in fresh.decode(errors="replace").splitlines() if line.startswith(levels)]
        assert not lines, f"{title}: the log has\n" + "\n".join(lines[:20])
        assert not self._surprises, f"{title}: nobody expected {self._surprises}"
        assert not self.answers, f"{title}: no dialog asked for {self.answers}"
        say("ok  ", title)

    def idle(self, seconds=0.0):
        end = time.monotonic() + seconds
        for _ in range(4):
            slicer.app.processEvents()
        while time.monotonic() < end:
            time.sleep(0.002)
            slicer.app.processEvents()

    def wait_until(self, condition, seconds=300):
        deadline = time.monotonic() + seconds
        self.idle()
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            self.idle(0.01)
        self.idle()

    def open_module(self):
        slicer.util.selectModule("ImpecBrainSeg")
        self.panel = slicer.util.getModuleWidget("ImpecBrainSeg").panel
        self.settle()
        return self.panel

    def settle(self):
        self.wait_until(lambda: not self.panel.is_busy)

    def go_to(self, step, task=None):
        from ImpecBrainSegLib.panels.session import STEPS

        tabs = self.panel.steps.tabs
        self._click(tabs, tabs.tabRect(STEPS.index(step)).center())
        if task:
            self.choose(self.panel.tasks.choice, task)
        self.settle()

    def _send(self, widget, kind, spot, button=qt.Qt.NoButton, held=qt.Qt.NoButton):
        slicer.app.sendEvent(widget, qt.QMouseEvent(kind, qt.QPointF(spot), button, held, qt.Qt.NoModifier))

    def _click(self, widget, spot):
        assert widget.visible, f"{widget} is hidden"
        assert widget.enabled, f"{widget} is disabled"
        self._send(widget, qt.QEvent.MouseButtonPress, spot, qt.Qt.LeftButton, qt.Qt.LeftButton)
        self._send(widget, qt.QEvent.MouseButtonRelease, spot, qt.Qt.LeftButton)
        self.idle()

    def click(self, button):
        self._click(button, qt.QPoint(10, button.height // 2))

    def press(self, button, *answers, fails=False):
        """Give the dialogs their answers, and wait for all that it began."""
        self.answers += answers
        self.click(button)
        self.settle()
        assert bool(self.panel.session.problem) == fails, f"{button.text}: {self.panel.session.problem}"

    def choose(self, box, choice):
        """A title in a list, or a node in a selector."""
        assert box.visible
        assert box.enabled
        if isinstance(choice, str):
            assert box.findText(choice) >= 0, choice
            box.currentIndex = box.findText(choice)
            box.activated(box.currentIndex)
        else:
            box.setCurrentNode(choice)
        self.idle()

    def type(self, line, text):
        assert line.visible
        line.clear()
        for key, letter in [*((0, letter) for letter in text), (qt.Qt.Key_Return, "")]:
            slicer.app.sendEvent(line, qt.QKeyEvent(qt.QEvent.KeyPress, key, qt.Qt.NoModifier, letter))
        self.idle()

    def view(self, name):
        return self.manager.threeDWidget(0).threeDView() if name == "3D" else self.manager.sliceWidget(name).sliceView()

    def _canvas(self, name):
        return next(one for one in self.view(name).children() if one.inherits("QOpenGLWidget"))

    def _spot(self, name, ras):
        view = self.view(name)
        if name == "3D":
            renderer = view.renderWindow().GetRenderers().GetFirstRenderer()
            renderer.SetWorldPoint(*ras, 1)
            renderer.WorldToDisplay()
            x, y, _ = renderer.GetDisplayPoint()
        else:
            node, to_pixels = view.mrmlSliceNode(), vtk.vtkMatrix4x4()
            node.JumpSliceByOffsetting(*ras)
            vtk.vtkMatrix4x4.Invert(node.GetXYToRAS(), to_pixels)
            x, y, *_ = to_pixels.MultiplyPoint([*ras, 1])
        scale = view.devicePixelRatioF()
        return qt.QPoint(round(x / scale), round(view.height - 1 - y / scale))

    def point_at(self, ras, name="Red"):
        self._send(self._canvas(name), qt.QEvent.MouseMove, self._spot(name, ras))
        self.idle()

    def leave(self, name):
        slicer.app.sendEvent(self._canvas(name), qt.QEvent(qt.QEvent.Leave))
        self.idle()

    def drag(self, start, end, name="Red"):
        self.point_at(start, name)
        canvas, left = self._canvas(name), qt.Qt.LeftButton
        self._send(canvas, qt.QEvent.MouseButtonPress, self._spot(name, start), left, left)
        for ras in np.linspace(start, end, 6) if not np.array_equal(start, end) else ():
            self._send(canvas, qt.QEvent.MouseMove, self._spot(name, ras), held=left)
        self._send(canvas, qt.QEvent.MouseButtonRelease, self._spot(name, end), left)
        self.idle()

    def click_at(self, ras, name="Red"):
        self.drag(ras, ras, name)

    def take_brush(self, effect, diameter_mm, segment=None):
        """In Segment Editor, which must be open."""
        assert slicer.util.selectedModule() == "SegmentEditor"
        editor = slicer.util.getModuleWidget("SegmentEditor").editor
        if segment:
            editor.setCurrentSegmentID(segment)
        editor.setActiveEffectByName(effect)
        for name, value in (("DiameterIsRelative", 0), ("AbsoluteDiameter", diameter_mm), ("Sphere", 1)):
            editor.activeEffect().setCommonParameter(f"Brush{name}", str(value))
        self.idle()
        return editor

    def probe(self, ras):
        """What the Data Probe says there."""
        self.point_at(ras)
        self.idle(0.1)
        return " ".join(
            one.text for one in slicer.util.findChild(self.window, "DataProbeCollapsibleWidget").findChildren("QLabel")
        )

    @property
    def dock(self):
        return slicer.util.findChild(self.window, "PanelDockWidget")

    @property
    def scroll_area(self):
        return slicer.util.findChild(slicer.util.findChild(self.window, "ModulePanel"), "ScrollArea")

    def is_in_sight(self, widget):
        self.idle(0.3)
        return widget.visible and widget.visibleRegion().boundingRect().height() == widget.height

    def picture(self, widget=None):
        """Of a widget, of a view by its name, or of the window."""
        self.idle(0.2)
        slicer.util.forceRenderAllViews()
        grabbed = self._canvas(widget).grabFramebuffer() if isinstance(widget, str) else (widget or self.window).grab()
        grabbed.save(str(path := self.folder / "picture.png"))
        return Image.open(io.BytesIO(path.read_bytes())).convert("RGB")

    def coloured(self, name):
        """The share of a view that is coloured, and not in the 3D view's own blue."""
        red, green, blue = np.moveaxis(np.asarray(self.picture(name), int), 2, 0)
        is_coloured = np.ptp([red, green, blue], axis=0) > 12
        return float(np.mean(is_coloured & ~((name == "3D") & (blue > red) & (abs(red - green) < 12))))
