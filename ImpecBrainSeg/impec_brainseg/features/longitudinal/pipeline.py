"""An animal's visits: build their mean, label that once, and carry its labels to each."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.atlas.model import Atlas
from ...core.atlas.store import Store
from ...core.injury.model import Injury
from ...core.injury.uncertainty import with_wider_bound
from ...core.pipeline import finish, fit_scan, stages_of
from ...core.preparation.inputs import Inputs, SegmentRequest, read_inputs
from ...core.preparation.scans import Scan
from ...core.registration.backends import BACKENDS, FAST
from ...core.registration.deformable import tapered
from ...core.registration.fit import Fit
from ...core.registration.pair import NoOverlapError
from ...core.registration.poses import FAIR_MATCH
from ...core.registration.start import Start, find_start
from ...core.registration.templates import Templates
from ...core.result.record import MEAN_SCAN, VISIT_KEY, VisitEntry
from ...core.result.report import with_report
from ...core.result.subject import Subject
from ...errors import InputError
from ...io.images.masks import Mask
from ...numerics.grid import Array, Grid, Volume, bounding_box, mean_scale, move
from ...numerics.mapping import SpatialMapping, mean_jacobian
from ...numerics.sampling import nearest, sample
from ...numerics.threads import use_threads
from ...progress import Progress, Stages, silent
from ..diffusion.segmenting import by_unweighted
from .corrections import mean_second_weighting, with_masks, with_pairs
from .groupwise import GroupwiseRegistration, Visit, VisitDeformation, mean_scan, mean_stretch
from .parts import changeable_parts, thickness_modes

FIND, ALIGN, LABEL, CARRY = "Finding the brains", "Aligning the visits", "Labelling the animal", "Carrying labels"
TEMPLATE = "template"
SHARED_LESION = "what all visits' lesions share"
_AS_ANOTHER = "as much as another animal would"  # Stored warnings are known by these words.
# Of the brain's size: how far a visit may lie from the mean beyond an affine. Two animals differ by more.
MOST_BEND = 0.005
MOST_INJURED_BEND = 0.008  # An injury moves more than the push that was allowed for.
LEAST_UNLIKE = 2e-4  # of the brain's volume


@dataclass(frozen=True, eq=False)
class LongitudinalFit:
    """`jacobians` are each visit's true volume for each unit of the atlas's. `unlike` is where it looks different."""

    template: Subject
    visits: list[Subject]
    jacobians: list[Volume]
    unlike: list[Volume]
    notes: list[str]


def fit_longitudinal(requests: Sequence[SegmentRequest], store: Store, progress: Progress) -> LongitudinalFit:
    options = requests[0].options
    if len(requests) < 2:
        raise InputError("Measuring change needs two scans or more of one animal. For one, use `segment`.")
    if options.refine or BACKENDS[options.method] is not FAST:
        raise InputError("--refine and --method classic would treat each visit apart. Leave them out.")
    stage = Stages({FIND: 4 * len(requests), ALIGN: 2 * len(requests), LABEL: 3, CARRY: 2 * len(requests)}, progress)
    with use_threads(options.threads):
        try:
            return _fitted(requests, store, stage, progress)
        except NoOverlapError:
            raise InputError("The visits have too little of the brain in common. Check each with `segment`.") from None


def _fitted(requests: Sequence[SegmentRequest], store: Store, stage: Stages, progress: Progress) -> LongitudinalFit:
    with stage(FIND) as advance:
        given = _read(requests, store, progress)
        # Sums round differently in another order, so the visits are taken in one that their content decides.
        order = sorted(range(len(given)), key=lambda number: given[number].scan.checksum)
        inputs, found = [given[number] for number in order], []
        for one in inputs:
            found.append(_found(one))
            advance(len(found) / len(inputs))
        starts = [fit.start for fit, _ in found]
        _check_alike(inputs, starts)
    atlas = inputs[0].atlas
    with stage(ALIGN) as advance:
        to_own = mean_stretch([start.pose.atlas_to_scan for start in starts])
        visits = [
            Visit(fit.prepared.pair, fit.start.pose.atlas_to_scan @ np.linalg.inv(to_own), fit.prepared.push)
            for fit, _ in found
        ]
        brain = found[0][0].prepared.templates.mask.moved(to_own)
        alignment = GroupwiseRegistration(visits, brain)
        alignment.align_coarsely(advance)
    with stage(LABEL):
        mean = mean_scan(visits, alignment.shapes(), brain)
        shared = _shared_lesion(found, alignment.shapes(), mean.grid)
        also = mean_second_weighting([fit for fit, _ in found], visits, alignment.shapes(), brain)
        like = replace(inputs[0], lesion=shared, also=also)
        template_inputs, template_fit, template_injury = _labelled(mean, like, starts[0], to_own)
        for corrected in (with_masks, with_pairs) if any(one.mask or one.pairs for one in inputs) else ():
            mappings = [
                _composed(template_fit.in_true, shape).then(np.linalg.inv(start.header_to_true))
                for shape, start in zip(alignment.shapes(), starts, strict=True)
            ]
            template_inputs, template_fit, inputs = corrected(template_inputs, template_fit, inputs, mappings)
        own_grid = brain.grid.with_spacing(atlas.size_mm / 65, 0.05 * atlas.size_mm)
        in_atlas = template_fit.in_true.grid_to_atlas(own_grid)
        alignment.measure_change(
            changeable_parts(atlas, in_atlas, own_grid), thickness_modes(atlas, in_atlas, own_grid, alignment.nodes)
        )
        # All share one bound, since all have the mean's labels. It is wider wherever any of them is injured.
        bound = with_wider_bound(template_fit, template_injury).error
        for fit, injury in found:
            bound = _highest(bound, with_wider_bound(replace(fit, error=template_fit.error), injury).error)
        files = finish(
            template_inputs,
            replace(template_fit, error=bound),
            template_injury,
            stages_of(template_inputs.options, silent),
        )
        template = Subject(files, store, atlas)
    with stage(CARRY) as advance:
        shapes, subjects, jacobians = alignment.shapes(), [], []
        followed = map(bool, (also, template_inputs.mask, template_inputs.pairs))
        entry = VisitEntry(sorted(visit.scan.name for visit in inputs), *followed)
        for one, (own, injury), shape in zip(inputs, found, shapes, strict=True):
            mapping = _composed(template_fit.in_true, shape)
            fit = Fit(own.start, own.prepared, mapping, _jacobian(template_fit, shape), bound)
            files = finish(one, fit, injury, stages_of(one.options, silent))
            subjects.append(Subject(files.revised({}, files.record.with_entry(VISIT_KEY, entry)), store, atlas))
            subjects[-1].files = with_report(subjects[-1], [])
            jacobians.append(fit.jacobian_determinant)
            advance(len(subjects) / len(inputs))
    back = np.argsort(order).tolist()
    unlike = [_in_atlas(shapes[place].unlike, template_fit) for place in back]
    injured = [one.scan.name for one, place in zip(given, back, strict=True) if found[place][1].is_any]
    notes = _notes([one.scan.name for one in given], [shapes[place] for place in back], unlike, injured, atlas)
    if not shared:  # A lesion that some visits lack is where they look most unlike.
        unlike = [_with_lesion(one, subjects[place]) for one, place in zip(unlike, back, strict=True)]
    return LongitudinalFit(
        template, [subjects[place] for place in back], [jacobians[place] for place in back], unlike, notes
    )


def _read(requests: Sequence[SegmentRequest], store: Store, progress: Progress) -> list[Inputs]:
    requests = [by_unweighted(one) for one in requests]
    first = read_inputs(requests[0], store, progress)
    inputs = [first, *(read_inputs(replace(one, atlas=first.atlas), store, progress) for one in requests[1:])]
    names = [one.scan.name.casefold() for one in inputs]
    if len(set(names)) < len(names):
        raise InputError("Two visits have the same name. Give each its own with --visits.")
    return inputs


def _found(inputs: Inputs) -> tuple[Fit, Injury]:
    """A visit on its own, which shows its injury. Only the start and the prepared scan are used further."""
    templates = Templates(inputs.atlas)
    start = find_start(inputs, templates)
    if start.pose.match < FAIR_MATCH:
        raise InputError(f"No {inputs.atlas.name} brain was found in {inputs.scan.file_name}. Check it with `segment`.")
    return fit_scan(inputs, start, templates, stages_of(inputs.options, silent))


def _check_alike(inputs: Sequence[Inputs], starts: Sequence[Start]) -> None:
    kinds = [(start.pose.contrast if start.pose.signed else None, start.pose.variant.side) for start in starts]
    for one, (contrast, side) in zip(inputs, kinds, strict=True):
        if side != kinds[0][1] or len({contrast, kinds[0][0]} - {None}) > 1:
            raise InputError(
                f"{inputs[0].scan.file_name} and {one.scan.file_name} differ in weighting, or in the hemisphere that "
                "they show. That would pass for change. Give like scans, or `segment` each."
            )


def _labelled(mean: Volume, like: Inputs, start: Start, to_own: Array) -> tuple[Inputs, Fit, Injury]:
    """`like` has the atlas and the options, and the mean's lesion and second weighting."""
    checksum = hashlib.sha256(mean.array.data).hexdigest()
    scan = Scan(TEMPLATE, MEAN_SCAN, mean, None, np.eye(4), checksum, ())
    options = replace(
        like.options, bias_correction=False, axes="", voxel_size="", series="", volume=0, lesion_search=False
    )
    inputs = Inputs(scan=scan, clicks=None, atlas=like.atlas, lesion=like.lesion, also=like.also, options=options)
    own = Start(replace(start.pose, atlas_to_scan=to_own), np.eye(4), medium=start.medium)
    return inputs, *fit_scan(inputs, own, Templates(like.atlas), stages_of(options, silent))


def _shared_lesion(found: Sequence[tuple[Fit, Injury]], shapes: Sequence[VisitDeformation], grid: Grid) -> Mask | None:
    """On the mean's grid, where every visit has a lesion. Elsewhere the mean shows the tissue of those that do not."""
    inside = np.ones(grid.shape, bool)
    for (fit, injury), shape in zip(found, shapes, strict=True):
        if not injury.lesion:
            return None
        inside &= nearest(injury.lesion.moved(fit.start.header_to_true), shape.to_scan(grid.points())) > 0
    return Mask(SHARED_LESION, Volume(inside, grid).crop(bounding_box(inside, 1))) if inside.any() else None


def _highest(first: Volume | None, second: Volume | None) -> Volume | None:
    return first.with_array(np.maximum(first.array, second.array)) if first and second else None


def _composed(to_own: SpatialMapping, shape: VisitDeformation) -> SpatialMapping:
    """From the atlas to a visit, as one affine and one field. The visit's own affine part leaves the field."""
    nodes = to_own.forward.grid
    in_own = move(to_own.atlas_to_scan, nodes.points() + to_own.forward.array)
    linear = shape.linear @ to_own.atlas_to_scan
    field = move(np.linalg.inv(linear), shape.to_scan(in_own)) - nodes.points()
    return SpatialMapping.from_forward(linear, tapered(Volume(field, nodes), 2 * nodes.spacing_mm.max()))


def _jacobian(template: Fit, shape: VisitDeformation) -> Volume:
    """The product of the two jacobians. That of the composed field would be blurred twice."""
    mask = template.prepared.templates.mask
    own = mean_jacobian(shape.field, shape.field.grid.with_spacing(shape.field.grid.spacing_mm / 3))
    jacobian = template.jacobian_determinant.array * np.float32(mean_scale(shape.pose) ** 3)
    jacobian[mask.array] *= sample(own, template.in_true.to_scan(mask.filled_points().astype(np.float32)))
    return mask.with_array(jacobian)


def _in_atlas(unlike: Volume, template: Fit) -> Volume:
    mask = template.prepared.templates.mask
    inside = np.zeros_like(mask.array)
    if unlike.array.any():
        inside[mask.array] = nearest(unlike, template.in_true.to_scan(mask.filled_points().astype(np.float32)))
    return mask.with_array(inside)


def _with_lesion(in_atlas: Volume, visit: Subject) -> Volume:
    if not (lesion := visit.files.lesion):
        return in_atlas
    return in_atlas.with_array(
        in_atlas.array | (nearest(lesion, visit.files.mapping.to_scan(in_atlas.grid.points())) > 0)
    )


def may_be_two_animals(notes: Iterable[str]) -> bool:
    return any(_AS_ANOTHER in note for note in notes)


def _notes(
    names: Sequence[str],
    shapes: Sequence[VisitDeformation],
    unlike: Sequence[Volume],
    injured: Sequence[str],
    atlas: Atlas,
) -> list[str]:
    worst = int(np.argmax([shape.bend_mm for shape in shapes]))
    notes = [
        f"There is a {'' if names[0] in injured else 'new '}lesion, or a wide ventricle, in {', '.join(injured)}. That "
        "was left out of the comparison, so the change of the labels in and beside it is inferred. See the columns "
        "lesion_mm3 and spared_mm3."
    ] * bool(injured)
    if shapes[worst].bend_mm > (MOST_INJURED_BEND if injured else MOST_BEND) * atlas.size_mm:
        return [
            *notes,
            f"{names[worst]} differs in shape from the other visits {_AS_ANOTHER}. Check that they show one animal, "
            "and that no header is mirrored. In an infant, growth can be the cause.",
        ]
    largest_mm3 = max(one.filled_mm3 for one in unlike)
    if largest_mm3 > LEAST_UNLIKE * atlas.brain_mm3:
        return [
            *notes,
            f"{largest_mm3:.0f} mm3 of the brain look different between visits, as a new lesion does, and were left "
            "out of the comparison. The labels there are marked as unlike, and their change is inferred.",
        ]
    return notes
