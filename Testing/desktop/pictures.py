"""The manual's pictures, taken in the application: `make pictures SLICER=PATH`."""

from impec_brainseg.core.drawing.pictures import strip
from support.places import REPOSITORY
from support.real_data import RIKEN_LANDMARKS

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
