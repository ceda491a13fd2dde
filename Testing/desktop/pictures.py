"""The manual's pictures, taken in the application: `make pictures SLICER=PATH`."""

import slicer

from impec_brainseg.core.drawing.pictures import strip
from ImpecBrainSegLib.scene import views
from support.places import REPOSITORY
from support.real_data import RIKEN_LANDMARKS

from . import animal

FOLDER = REPOSITORY / "Resources" / "Screenshots"


def save(image, name):
    image.save(FOLDER / f"{name}.png", optimize=True)


def main(user):
    panel = user.open_module()
    user.resize(1500, 980)
    user.press(panel.inputs.sample, True)
    user.press(panel.landmarks.place)
    steps = []
    for number, ras in enumerate(RIKEN_LANDMARKS):
        steps += [user.picture(user.scroll_area)] if number == 4 else []
        user.click_at(ras)
    user.press(panel.run.apply)
    panel.session.checklist.GetDisplayNode().SetVisibility(False)
    user.press(panel.view.turn)
    user.point_at(panel.session.outputs.result.warp_points([-10.5, 3, 11], "scan"), "Red")
    save(user.picture(), "views")
    user.leave("Red")
    user.type(panel.find.search, "A4ab left")
    steps.append(user.picture(user.scroll_area))
    view, looks = panel.view, []
    for sheet, paint, opacity, has_left in ((0, 1, 0.35, True), (0, 0, 1, False), (3, 2, 1, True), (2, 3, 1, True)):
        view.sheet.currentIndex, view.paint.currentIndex = sheet, paint
        view.opacity.value, view.left.checked = opacity, has_left
        user.settle()
        looks.append(user.picture("3D").resize((400, 400 * user.view("3D").height // user.view("3D").width)))
    save(strip(looks), "surfaces")
    user.go_to("Measure", "Cortical thickness")
    user.press(panel.cortex.measure)
    save(strip([*steps, user.picture(user.scroll_area)]), "panel")
    show_a_lesion(user, panel)


def show_a_lesion(user, panel):
    user.scene.Clear()
    animal.write_files(user.folder)
    path, centre, _ = animal.write_injured(user.folder)
    scan = slicer.util.loadVolume(str(path))
    user.go_to("Segment")
    user.choose(panel.inputs.scan, scan)
    user.press(panel.run.apply)
    user.point_at(centre, "Red")
    views.jump_to(user.scene, list(centre))
    user.settle()
    save(user.picture(), "lesion")
    user.scene.Clear()
    user.go_to("Measure", "Review a cohort")
    user.press(panel.cohort.open, str(animal.write_cohort(user.folder)[0]))
    views.jump_to(user.scene, list(centre))
    user.settle()
    user.picture().convert("RGB").save(REPOSITORY / "docs" / "pictures" / "cohort.jpg", quality=80)
