"""The one door from the Slicer side to the library. It imports nothing of Slicer, so the worker process uses it too."""

from impec_brainseg.analysis import stats
from impec_brainseg.analysis.align import aligned, mean_frame
from impec_brainseg.analysis.coordinates import describe_frames
from impec_brainseg.analysis.overlap import coverage_notes
from impec_brainseg.analysis.pet.uptake import Uptake, uptake_statistics
from impec_brainseg.analysis.probability import probability
from impec_brainseg.analysis.shapes import Shapes, regions_of_areas
from impec_brainseg.analysis.where import Locator
from impec_brainseg.api.result import Result
from impec_brainseg.atlas.model import AREAS, REGIONS, STRUCTURES, TISSUES, Atlas
from impec_brainseg.cli import build_parser, command_names, exit_code
from impec_brainseg.cli import main as run_command
from impec_brainseg.cli.console import BAD_INPUT, FAILED_CHECK, progress_bar
from impec_brainseg.cli.segmenting import run_file
from impec_brainseg.cortex.sheets import SHEETS, Sheet
from impec_brainseg.cortex.surfaces import KINDS
from impec_brainseg.errors import InputError
from impec_brainseg.io.files import check_format
from impec_brainseg.io.frames import RAS_LPS, flip_ras_lps, grid_from_ras, ijk_to_ras
from impec_brainseg.io.images.choices import ChoiceNeededError
from impec_brainseg.io.images.image_file import ImageFile
from impec_brainseg.io.images.nifti_header import Placement
from impec_brainseg.io.images.opening import Loaded, extension, open_image, stem
from impec_brainseg.io.locks import is_held, take_lock
from impec_brainseg.io.names import alphanumeric
from impec_brainseg.io.places import check_new_file, new_folder, scratch_file, writing
from impec_brainseg.io.points.landmarks import Landmark, read_clicks
from impec_brainseg.io.points.lists import Point
from impec_brainseg.io.staging import staging
from impec_brainseg.io.surfaces.gifti import decode_arrays
from impec_brainseg.labels import Label, Table, search_labels
from impec_brainseg.making.builtin import atlas_store, recipe_for
from impec_brainseg.making.phantom import (
    PHANTOM,
    SCAN_NAME,
    phantom_atlas,
    phantom_landmarks,
    phantom_scan,
    phantom_to_atlas,
)
from impec_brainseg.making.samples import real_sample
from impec_brainseg.numerics.grid import Array, Grid, Volume, move, nearest_turn
from impec_brainseg.numerics.meshes import borders, vertex_normals
from impec_brainseg.numerics.sampling import nearest, sample
from impec_brainseg.numerics.threads import use_threads
from impec_brainseg.options import DEFAULT_ATLAS, Options, flag
from impec_brainseg.pipeline import segment_scan
from impec_brainseg.preparation.inputs import Request
from impec_brainseg.preparation.intensities import combine_frames
from impec_brainseg.preparation.viewer import placement_as_shown, placement_in_viewer
from impec_brainseg.progress import Progress, parse_progress_line, silent
from impec_brainseg.registration.landmark_fit import FEWEST, Review, review
from impec_brainseg.report import pictures, plots
from impec_brainseg.report.change_page import FULL_SCALE
from impec_brainseg.report.ct import with_ct
from impec_brainseg.report.edits import with_edit
from impec_brainseg.report.plan_sheet import SHEET, describe_plan, write_plan
from impec_brainseg.result import layout
from impec_brainseg.result.drawn import added_segments_note, index_of_segment, merged, renumbered
from impec_brainseg.result.editing import edit_notes
from impec_brainseg.result.files import ResultFiles, typed_rows
from impec_brainseg.result.folder import read_result, write_result
from impec_brainseg.result.frame import DIRECTIONS, stored_frame, with_frame
from impec_brainseg.result.layout import REPORT, RUN, surface_file
from impec_brainseg.result.stored_record import stored_pairs
from impec_brainseg.result.subject import Subject
from impec_brainseg.study.longitudinal.change import change_rows
from impec_brainseg.study.longitudinal.folder import (
    CHANGE_REPORT,
    CHANGE_TABLE,
    animal_files,
    change_file,
    read_record,
    write_animal,
)
from impec_brainseg.study.longitudinal.following import follow
from impec_brainseg.study.longitudinal.times import years_of
from impec_brainseg.surgery.ct_image import read_ct
from impec_brainseg.surgery.frame_points import guide_landmarks, read_frame_points, read_readings
from impec_brainseg.surgery.framing import fit_frame
from impec_brainseg.surgery.plans import STEEPEST, Planner, Trajectory, Wishes
from impec_brainseg.surgery.tracks import labels_at, track

__all__ = [
    "AREAS",
    "BAD_INPUT",
    "CHANGE_REPORT",
    "CHANGE_TABLE",
    "DEFAULT_ATLAS",
    "DIRECTIONS",
    "FAILED_CHECK",
    "FEWEST",
    "FULL_SCALE",
    "KINDS",
    "PHANTOM",
    "RAS_LPS",
    "REGIONS",
    "REPORT",
    "RUN",
    "SCAN_NAME",
    "SHEET",
    "SHEETS",
    "STEEPEST",
    "STRUCTURES",
    "TISSUES",
    "Array",
    "Atlas",
    "ChoiceNeededError",
    "Grid",
    "ImageFile",
    "InputError",
    "Label",
    "Landmark",
    "Loaded",
    "Locator",
    "Options",
    "Placement",
    "Planner",
    "Point",
    "Progress",
    "Request",
    "Result",
    "ResultFiles",
    "Review",
    "Shapes",
    "Sheet",
    "Subject",
    "Table",
    "Trajectory",
    "Uptake",
    "Volume",
    "Wishes",
    "added_segments_note",
    "aligned",
    "alphanumeric",
    "animal_files",
    "atlas_store",
    "borders",
    "build_parser",
    "change_file",
    "change_rows",
    "check_format",
    "check_new_file",
    "combine_frames",
    "command_names",
    "coverage_notes",
    "decode_arrays",
    "describe_frames",
    "describe_plan",
    "edit_notes",
    "exit_code",
    "extension",
    "fit_frame",
    "flag",
    "flip_ras_lps",
    "follow",
    "grid_from_ras",
    "guide_landmarks",
    "ijk_to_ras",
    "index_of_segment",
    "is_held",
    "labels_at",
    "layout",
    "mean_frame",
    "merged",
    "move",
    "nearest",
    "nearest_turn",
    "new_folder",
    "open_image",
    "parse_progress_line",
    "phantom_atlas",
    "phantom_landmarks",
    "phantom_scan",
    "phantom_to_atlas",
    "pictures",
    "placement_as_shown",
    "placement_in_viewer",
    "plots",
    "probability",
    "progress_bar",
    "read_clicks",
    "read_ct",
    "read_frame_points",
    "read_readings",
    "read_record",
    "read_result",
    "real_sample",
    "recipe_for",
    "regions_of_areas",
    "renumbered",
    "review",
    "run_command",
    "run_file",
    "sample",
    "scratch_file",
    "search_labels",
    "segment_scan",
    "silent",
    "staging",
    "stats",
    "stem",
    "stored_frame",
    "stored_pairs",
    "surface_file",
    "take_lock",
    "track",
    "typed_rows",
    "uptake_statistics",
    "use_threads",
    "vertex_normals",
    "with_ct",
    "with_edit",
    "with_frame",
    "write_animal",
    "write_plan",
    "write_result",
    "writing",
    "years_of",
]
