"""One scan: read, start, prepare, register, look for injury, label, check, write."""

from collections.abc import Callable
from dataclasses import replace

from ..errors import InputError
from ..numerics.grid import Volume
from ..numerics.threads import together, use_threads
from ..progress import Progress, Stages, silent
from .atlas.store import Store
from .injury.examining import examine
from .injury.model import Injury
from .injury.relabelling import with_fluid
from .injury.uncertainty import with_wider_bound
from .labelling.fusion import fuse_labels
from .labelling.masked import fill_mask
from .labelling.presence import presence_of
from .labelling.refine import refine
from .labelling.scan_labels import label_scan, with_probabilities
from .options import Options
from .preparation.inputs import Inputs, SegmentRequest, read_inputs
from .registration.backends import BACKENDS, register
from .registration.fit import Fit, Prepared, check_lesion, prepare
from .registration.more_atlases import fit_further
from .registration.pair import NoOverlapError
from .registration.second_scan import second_pair
from .registration.start import Start, find_start
from .registration.templates import Templates
from .registration.through_pairs import anchored, through_pairs
from .registration.to_outline import mask_on_scan, to_outline
from .result.describing import describe
from .result.encoding import encode
from .result.files import ResultFiles
from .result.layout import REPORT
from .result.methods import run_methods
from .result.report import report_page
from .result.run import Run
from .result.subject import Subject
from .result.views import run_pictures

READ, START, BIAS = "Reading", "Finding the brain", "Correcting bias"
EXAMINE = "Looking for injury"
REGISTER, LABEL, REFINE, CHECK, WRITE = "Registering", "Carrying labels", "Refining", "Checking", "Writing"

MoreChannels = Callable[[Prepared, Start], Prepared]
"""Adds a feature's own images to those that are registered."""


def segment_scan(
    request: SegmentRequest, store: Store, progress: Progress = silent, more_channels: MoreChannels | None = None
) -> Subject:
    if request.also is not None and not BACKENDS[request.options.method].takes_channels:
        raise InputError(
            f"--method {request.options.method} registers one scan, as the paper does. Leave out --also, or the method."
        )
    stage = stages_of(request.options, progress)
    with use_threads(request.options.threads):
        with stage(READ):
            inputs = read_inputs(request, store, progress)
        try:
            templates = Templates(inputs.atlas)
            with stage(START):
                start = find_start(inputs, templates)
            fit, injury = fit_scan(inputs, start, templates, stage, more_channels)
            inputs, fit = correct(inputs, with_wider_bound(fit, injury))
            return Subject(finish(inputs, fit, injury, stage), store, inputs.atlas)
        except NoOverlapError:
            scan, atlas = inputs.scan.file_name, inputs.atlas.name
            raise InputError(f"{scan} shows too little of a {atlas} brain. Check the scan.") from None


def stages_of(options: Options, progress: Progress) -> Stages:
    registering = BACKENDS[options.method].cost
    refining = 4 if options.refine else 0
    fitting = {READ: 2, START: 2, BIAS: 1, REGISTER: registering, EXAMINE: 1 + registering / 4}
    return Stages(fitting | {LABEL: 1, REFINE: refining, CHECK: 1, WRITE: 3}, progress)


def fit_scan(
    inputs: Inputs, start: Start, templates: Templates, stage: Stages, more_channels: MoreChannels | None = None
) -> tuple[Fit, Injury]:
    atlas, options, backend = inputs.atlas, inputs.options, BACKENDS[inputs.options.method]

    def prepared_without(excluded: Volume | None) -> Prepared:
        made = prepare(inputs.scan.volume, start, templates, lesion=excluded, bias_correction=options.bias_correction)
        if inputs.also:
            second = second_pair(inputs.also, made, start, bias_correction=options.bias_correction)
            made = replace(made, others=(*made.others, second))
        return more_channels(made, start) if more_channels and backend.takes_channels else made

    with stage(BIAS):
        check_lesion(inputs.lesion, start, atlas)
        prepared = prepared_without(inputs.excluded)
    with stage(REGISTER) as advance:
        fit = register(prepared, start, atlas, backend=backend, advance=advance)
    with stage(EXAMINE) as advance:

        def refit(injured: Volume, push: Volume | None) -> Fit:
            return register(
                replace(prepared_without(injured), push=push), start, atlas, backend=backend, advance=advance
            )

        return examine(fit, inputs, refit)


def correct(inputs: Inputs, fit: Fit) -> tuple[Inputs, Fit]:
    """The fit bent to the user's mask and pairs, and the inputs with both as the later stages need them."""
    if not inputs.mask and not inputs.pairs:
        return inputs, fit
    mapping, mask, atlas = fit.mapping, inputs.mask, inputs.atlas
    if mask:
        present = presence_of(fit).mask
        mask = replace(mask, volume=mask_on_scan(mask, present, mapping, inputs.scan.volume.grid))
        mapping = to_outline(mapping, mask.volume, present, atlas.size_mm)
    pairs = anchored(mapping, inputs.pairs, atlas)
    in_true = through_pairs(mapping, pairs, atlas).then(fit.start.header_to_true)
    return replace(inputs, mask=mask, pairs=pairs), replace(fit, in_true=in_true)


def finish(inputs: Inputs, fit: Fit, injury: Injury, stage: Stages) -> ResultFiles:
    atlas, options, grid = inputs.atlas, inputs.options, inputs.scan.volume.grid
    with stage(LABEL) as advance:
        presence = presence_of(fit)
        labelling = label_scan(
            atlas, fit.mapping, grid, presence.mask, by_score=BACKENDS[options.method].labels_by_score
        )
        if inputs.more_atlases:
            parcels = fuse_labels(labelling, [fit, *fit_further(inputs, fit, advance)], presence)
            labelling = with_probabilities(replace(labelling, parcels=parcels), atlas, fit.mapping)
    if options.refine:
        with stage(REFINE) as advance:
            labelling = refine(labelling, fit, atlas, denoise=options.denoise, advance=advance)
    with stage(CHECK):
        if inputs.mask:
            labelling = fill_mask(labelling, inputs.mask.volume, atlas, fit.mapping, grid)
        injury = injury.within(labelling.mask)
        run = Run(inputs, fit, with_fluid(labelling, injury, atlas), presence, injury)
        record = describe(run)
    with stage(WRITE):
        encoded, jpegs = together(lambda: encode(run), lambda: run_pictures(run))
    files = ResultFiles.of(inputs.scan.name, encoded, replace(record, seconds=stage.seconds))
    return files.revised({REPORT: report_page(files, jpegs, run_methods(record))})
