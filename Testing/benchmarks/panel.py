"""How long the panel keeps Slicer from answering: `make bench-panel SLICER=PATH`."""

import time
from contextlib import contextmanager

import numpy as np
import qt
import slicer

from desktop import animal
from desktop.tutorial import target
from desktop.user import SLICES, say
from impec_brainseg import load_atlas, segment
from ImpecBrainSegLib.scene.observers import Observers
from support.simulation import Recipe, Simulation


@contextmanager
def timed(user, title):
    """The longest time between two beats of a timer, with and without the drawing of views, and the whole time."""
    user.idle(0.5)
    beats, draws, timer, observers = [time.perf_counter()], [], qt.QTimer(), Observers()
    for name in (*SLICES, "3D"):
        for event in ("StartEvent", "EndEvent"):
            observers.add(user.view(name).renderWindow(), event, lambda: draws.append(time.perf_counter()))
    timer.connect("timeout()", lambda: beats.append(time.perf_counter()))
    timer.start(1)
    yield
    user.settle()
    whole = time.perf_counter() - beats[0]
    user.idle(0.3)
    timer.stop()
    observers.clear()
    waits = np.diff(beats)
    drawing = np.histogram(draws[::2], beats, weights=np.diff(draws)[::2])[0]
    say(f"| {title} | {(waits - drawing).max():.2f} | {waits.max():.2f} | {whole:.2f} |")


def switch(user, panel):
    view, areas = panel.view, panel.find.tree.topLevelItem(0)
    with timed(user, "Nothing but a drawing of all four views"):
        slicer.util.forceRenderAllViews()
    with timed(user, "Untick a label"):
        areas.child(0).child(0).setCheckState(0, qt.Qt.Unchecked)
    for box in (view.fill, view.smooth, view.left, view.in_3d):
        with timed(user, f"Switch *{box.text}*, and back"):
            for _ in range(2):
                user.click(box)
                user.idle(0.1)
    for box, title in ((view.layer, "structures"), (view.sheet, "Inflated"), (view.paint, "Thickness")):
        with timed(user, f"Choose *{title}*"):
            user.choose(box, title)
    for box, title in ((view.layer, "areas"), (view.sheet, "Pial"), (view.paint, "Area")):
        user.choose(box, title)
    for title, name in (("Find an area, with its probability map", "V2_L"), ("Find the next", "A10_R")):
        with timed(user, title):
            user.type(panel.find.search, name)
    with timed(user, "Show the table of volumes"):
        user.go_to("Measure", "Volumes")


def paint(user, panel):
    outputs = panel.session.outputs
    places = [target(outputs, name) for name in ("A4ab_L", "A3b_L", "V2_R")]
    user.go_to("Measure", "Size a lesion or an injection")
    user.press(panel.lesion.mask.draw)
    user.take_brush("Paint", 4)
    with timed(user, "A stroke on a lesion"):
        user.click_at(places[0])
    user.open_module()
    with timed(user, "Measure what it covers"):
        user.click(panel.lesion.cover)
    user.go_to("Measure", "Corrections")
    user.choose(panel.corrections.layers, "areas")
    user.press(panel.corrections.edit_layer)
    editor = user.take_brush("Paint", 2, "A4ab_L")
    for title, place in (("The first stroke on the areas, until it is counted", places[1]), ("The next", places[2])):
        with timed(user, title):
            user.click_at(place)
    editor.setActiveEffectByName("")
    with timed(user, "Back to the panel, until the outlines follow"):
        user.open_module()


def main(user):
    panel = user.open_module()
    user.press(panel.inputs.install, True)
    one = Simulation(load_atlas("marmoset"), Recipe(11))
    stored = segment(one.scan.image(), one.clicks()).save(user.folder / "result")
    series = animal.write_series(one.scan, user.folder)
    say("| In the panel | Longest wait (s) | With drawing (s) | Until done (s) |")
    with timed(user, "Open a result, to outlines and the cortex in 3D"):
        user.press(panel.inputs.opener.result, stored)
    switch(user, panel)
    user.go_to("Measure", "Time series")
    user.press(panel.series.open, series)
    for button in (panel.series.means, panel.series.correlate):
        with timed(user, f"*{button.text}* of 232 areas in 60 volumes"):
            user.click(button)
    paint(user, panel)
