"""One scan: read, start, prepare, register, label, check, write."""

from dataclasses import replace

from .atlas.store import Store
from .errors import InputError
from .labelling.fusion import fused
from .labelling.masked import filling
from .labelling.presence import presence_of
from .labelling.refine import refine
from .labelling.scan_labels import label_scan, with_probabilities
from .numerics.threads import together, use_threads
from .options import Options
from .preparation.inputs import Inputs, Request, read_inputs
from .progress import Progress, Stages, silent
from .registration.anisotropy import with_anisotropy
from .registration.fit import Fit, check_lesion, prepare, register
from .registration.more_atlases import fit_further
from .registration.pair import NoOverlapError
from .registration.second_scan import second_pair
from .registration.start import find_start
from .registration.templates import Templates
from .registration.through_pairs import anchored, through_pairs
from .registration.to_outline import mask_on_scan, to_outline
from .report.diffusion import with_diffusion
from .report.result_page import result_page
from .result.encoding import encode
from .result.files import ResultFiles
from .result.layout import REPORT
from .result.record import describe
from .result.run import Run
from .result.subject import Subject

READ, START, BIAS = "Reading", "Finding the brain", "Correcting bias"
REGISTER, LABEL, REFINE, CHECK, WRITE = "Registering", "Carrying labels", "Refining", "Checking", "Writing"


def segment_scan(request: Request, store: Store, progress: Progress = silent) -> Subject:
    stage = stages_of(request.options, progress)
    with use_threads(request.options.threads):
        with stage(READ):
            inputs = read_inputs(request, store, progress)
        try:
            inputs, fit = correct(inputs, fit_scan(inputs, stage))
            subject = Subject(finish(inputs, fit, stage), store, inputs.atlas)
        except NoOverlapError:
            scan, atlas = inputs.scan.file_name, inputs.atlas.name
            raise InputError(f"{scan} shows too little of a {atlas} brain. Check the scan.") from None
        if inputs.scan.diffusion:
            subject.files = with_diffusion(subject, inputs.scan.diffusion, _uses_anisotropy(inputs))
    return subject


def stages_of(options: Options, progress: Progress) -> Stages:
    registering = 4 if options.method == "fast" else 100
    refining = 4 if options.refine else 0
    weights = {READ: 2, START: 2, BIAS: 1, REGISTER: registering, LABEL: 1, REFINE: refining, CHECK: 1, WRITE: 3}
    return Stages(weights, progress)


def fit_scan(inputs: Inputs, stage: Stages) -> Fit:
    scan, atlas, options = inputs.scan.volume, inputs.atlas, inputs.options
    templates = Templates(atlas)
    with stage(START):
        start = find_start(inputs, templates)
    with stage(BIAS):
        prepared = prepare(scan, start, templates, lesion=inputs.excluded, bias_correction=options.bias_correction)
        check_lesion(inputs.lesion, start, atlas)
        if inputs.also:
            second = second_pair(inputs.also, prepared, start, bias_correction=options.bias_correction)
            prepared = replace(prepared, others=(*prepared.others, second))
    with stage(REGISTER) as advance:
        if inputs.scan.diffusion and _uses_anisotropy(inputs):
            prepared = with_anisotropy(prepared, start, inputs.scan.diffusion.anisotropy)
        return register(prepared, start, atlas, method=options.method, advance=advance)


def _uses_anisotropy(inputs: Inputs) -> bool:
    return inputs.options.method == "fast"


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


def finish(inputs: Inputs, fit: Fit, stage: Stages) -> ResultFiles:
    atlas, options, grid = inputs.atlas, inputs.options, inputs.scan.volume.grid
    with stage(LABEL) as advance:
        presence = presence_of(fit)
        labelling = label_scan(atlas, fit.mapping, grid, presence.mask, by_score=options.method == "classic")
        if inputs.more_atlases:
            parcels = fused(labelling, [fit, *fit_further(inputs, fit, advance)], presence)
            labelling = with_probabilities(replace(labelling, parcels=parcels), atlas, fit.mapping)
    if options.refine:
        with stage(REFINE) as advance:
            labelling = refine(labelling, fit, atlas, denoise=options.denoise, advance=advance)
    with stage(CHECK):
        if inputs.mask:
            labelling = filling(labelling, inputs.mask.volume, atlas, fit.mapping, grid)
        run = Run(inputs, fit, labelling, presence)
        record = describe(run)
    with stage(WRITE):
        files, report = together(lambda: encode(run), lambda: result_page(run, record))
    return ResultFiles.of(inputs.scan.name, files | {REPORT: report}, record | {"seconds": stage.seconds})
