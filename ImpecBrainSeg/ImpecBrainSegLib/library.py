"""The one door from the Slicer side to the library. It imports nothing of Slicer, so the worker process uses it too."""

from impec_brainseg.api.result import Result
from impec_brainseg.cli import build_parser, command_names, exit_code
from impec_brainseg.cli import main as run_command
from impec_brainseg.cli.console import BAD_INPUT, FAILED_CHECK, progress_bar
from impec_brainseg.cli.segmenting import run_file
from impec_brainseg.core.atlas.model import AREAS, REGIONS, STRUCTURES, TISSUES, Atlas
from impec_brainseg.core.drawing import pictures, plots
from impec_brainseg.core.options import DEFAULT_ATLAS, Options, flag
from impec_brainseg.core.preparation.inputs import SegmentRequest
from impec_brainseg.core.preparation.intensities import combine_frames
from impec_brainseg.core.preparation.viewer import placement_as_shown, placement_in_viewer
from impec_brainseg.core.registration.landmark_fit import FEWEST, Review, review
from impec_brainseg.core.result import layout
from impec_brainseg.core.result.files import ResultFiles, typed_rows
from impec_brainseg.core.result.folder import read_result, write_result
from impec_brainseg.core.result.frame import DIRECTIONS, stored_frame, with_frame
from impec_brainseg.core.result.layout import REPORT, RUN, surface_file
from impec_brainseg.core.result.overlap import coverage_notes
from impec_brainseg.core.result.stored_record import stored_pairs
from impec_brainseg.core.result.subject import Subject
from impec_brainseg.errors import InputError
from impec_brainseg.features.atlas_making.builtin import atlas_store, recipe_for
from impec_brainseg.features.atlas_making.phantom import (
    PHANTOM,
    SCAN_NAME,
    phantom_atlas,
    phantom_landmarks,
    phantom_scan,
    phantom_to_atlas,
)
from impec_brainseg.features.atlas_making.samples import real_sample
from impec_brainseg.features.cortex.closed_surfaces import SHEETS, ClosedSurface
from impec_brainseg.features.cortex.surfaces import KINDS
from impec_brainseg.features.ct.image import read_ct
from impec_brainseg.features.ct.report import with_ct
from impec_brainseg.features.diffusion.segmenting import segment_any
from impec_brainseg.features.editing.drawn import added_segments_note, index_of_segment, merged, renumbered
from impec_brainseg.features.editing.report import with_edit
from impec_brainseg.features.editing.revising import edit_notes
from impec_brainseg.features.figures.shapes import Shapes, regions_of_areas
from impec_brainseg.features.images import stats
from impec_brainseg.features.images.align import aligned, mean_frame
from impec_brainseg.features.longitudinal.change import change_rows
from impec_brainseg.features.longitudinal.folder import (
    CHANGE_REPORT,
    CHANGE_TABLE,
    animal_files,
    change_file,
    read_record,
    write_animal,
)
from impec_brainseg.features.longitudinal.pipeline import fit_longitudinal
from impec_brainseg.features.longitudinal.report import FULL_SCALE
from impec_brainseg.features.longitudinal.times import years_of
from impec_brainseg.features.pet.uptake import Uptake, uptake_statistics
from impec_brainseg.features.queries.coordinates import describe_frames
from impec_brainseg.features.queries.probability import probability
from impec_brainseg.features.queries.where import Locator
from impec_brainseg.features.surgery.frame_points import guide_landmarks, read_frame_points, read_readings
from impec_brainseg.features.surgery.framing import fit_frame
from impec_brainseg.features.surgery.plan_sheet import SHEET, describe_plan, write_plan
from impec_brainseg.features.surgery.plans import STEEPEST, PlanConstraints, Planner, Trajectory
from impec_brainseg.features.surgery.tracks import labels_at, track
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
from impec_brainseg.numerics.grid import Array, Grid, Volume, move, nearest_rotation
from impec_brainseg.numerics.meshes import borders, vertex_normals
from impec_brainseg.numerics.sampling import nearest, sample
from impec_brainseg.numerics.threads import use_threads
from impec_brainseg.progress import Progress, parse_progress_line, silent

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
    "ClosedSurface",
    "Grid",
    "ImageFile",
    "InputError",
    "Label",
    "Landmark",
    "Loaded",
    "Locator",
    "Options",
    "Placement",
    "PlanConstraints",
    "Planner",
    "Point",
    "Progress",
    "Result",
    "ResultFiles",
    "Review",
    "SegmentRequest",
    "Shapes",
    "Subject",
    "Table",
    "Trajectory",
    "Uptake",
    "Volume",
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
    "fit_longitudinal",
    "flag",
    "flip_ras_lps",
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
    "nearest_rotation",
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
    "segment_any",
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
