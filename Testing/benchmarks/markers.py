"""How often a frame's warnings find one wrong reading, among simulated markers on the phantom's head."""

import itertools

import numpy as np

from benchmarks.running import print_row
from impec_brainseg import InputError, segment
from impec_brainseg.features.atlas_making.phantom import phantom_landmarks, phantom_scan
from impec_brainseg.features.queries.coordinates import Frames
from impec_brainseg.features.surgery.framing import fit_frame
from impec_brainseg.io.frames import flip_ras_lps
from impec_brainseg.numerics.grid import move
from support.phantoms import subject_of

FRAMES = 400
DOME_MM = np.array([[13.0], [19], [13]])


def doubts(subject, random, count, click_error_mm, mistake_mm):
    """What is said against the markers' fit. The first is the one with the mistake."""
    directions = random.normal(size=(3, count))
    directions[2] = np.abs(directions[2])
    in_frame = directions / np.linalg.norm(directions, axis=0) * DOME_MM + [[0], [-6], [9]]
    clicks = move(np.linalg.inv(Frames(subject).to_stereotaxic), in_frame)
    clicks += random.normal(0, click_error_mm, clicks.shape)
    in_frame[random.integers(3), 0] += mistake_mm * random.choice([-1, 1])
    names = [f"M{number}" for number in range(count)]
    points, readings = (dict(zip(names, one, strict=True)) for one in (clicks.T, flip_ras_lps(in_frame.T)))
    try:
        return [note for note in fit_frame(subject, points, readings).fit.warnings if "other points" in note]
    except InputError:  # The markers fell on one line.
        return []


def main():
    subject = subject_of(segment(phantom_scan().image(), phantom_landmarks(), "phantom"))
    print_row("click error, mm", "markers", "warns with no mistake", "warns of 1 mm", "of those, named first")
    for click_error_mm, count in itertools.product((0.1, 0.25), (4, 5)):
        random = np.random.default_rng(0)
        sound, wrong = ([doubts(subject, random, count, click_error_mm, mm) for _ in range(FRAMES)] for mm in (0, 1))
        shares = [float(np.mean(list(map(bool, one)))) for one in (sound, wrong)]
        print_row(click_error_mm, count, *shares, float(np.mean([one[0].startswith("M0") for one in wrong if one])))


if __name__ == "__main__":
    main()
