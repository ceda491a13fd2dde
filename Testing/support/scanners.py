"""Scanners' files of a made-up subject, whose value at every point is known."""

import itertools
import struct
import subprocess
import sysconfig
import textwrap
from pathlib import Path

import numpy as np
import pydicom
from scipy.spatial.transform import Rotation

from impec_brainseg.numerics.grid import Grid, Volume, affine

SHAPE, SPACING_MM = np.array([7, 6, 5]), np.array([0.3, 0.4, 0.9])  # the fastest axis first
CLASSIC, ENHANCED = "1.2.840.10008.5.1.4.1.1.4", "1.2.840.10008.5.1.4.1.1.4.1"


def subject(lps):
    """It rises differently along each axis, so any turn, shift or mirror shows."""
    return 120 + np.tensordot([9.0, 5.0, 3.0], lps, 1)


def pose(seed):
    """The directions of the voxel axes as rows, and the first voxel's centre."""
    directions = Rotation.random(random_state=seed).as_matrix()
    return directions, -(SHAPE * SPACING_MM / 2) @ directions + [0.5, -0.3, 0.2]


def voxels(directions, first, to_lps=None):
    """Indexed (k, j, i)."""
    points = np.tensordot(directions.T * SPACING_MM, np.indices(SHAPE), 1) + np.reshape(first, (3, 1, 1, 1))
    return subject(points if to_lps is None else np.tensordot(to_lps, points, 1)).T


def shows_subject(image, factors=(1,)):
    truth = subject(image.grid.points(np.float64))
    frames = list(image.frames())
    return len(frames) == image.frame_count == len(factors) and all(
        np.allclose(frame, factor * truth, atol=1.2) for frame, factor in zip(frames, factors, strict=True)
    )


def write_parameters(path, values):
    lines = [
        "##TITLE=Parameter List",
        "##JCAMPDX=4.24",
        "##DATATYPE=Parameter Values",
        "##ORIGIN=Bruker",
        "##OWNER=lab",
    ]
    lines += ["$$ a date", "$$ a path", "$$ a process"]
    for key, value in values.items():
        if isinstance(value, list | np.ndarray):
            text = textwrap.fill(
                " ".join(map(str, np.ravel(value))), 78, break_long_words=False, break_on_hyphens=False
            )
            lines += [
                f"##${key}=( {', '.join(map(str, np.shape(value)))} )",
                text.replace("\n", " \n"),
                "$$ @vis= Visu",
            ]
        elif value is not None:
            lines.append(f"##${key}={value}")
    path.write_text("\n".join([*lines, "##END=", ""]))


def write_bruker(
    scan,
    seed=0,
    *,
    dim=2,
    factors=(1,),
    group="FG_ECHO",
    slices_first=True,
    order=range(5),
    dtype="<i2",
    is_reversed=False,
    is_transposed=False,
    to_lps=None,
    reconstruction=1,
    **stated,
):
    """`factors` scale the subject along `group`; `order` is that of a 2D scan's slices."""
    directions, first = pose(seed)
    volume = voxels(directions, first, to_lps)
    groups, positions = [f"({len(factors)}, <{group}>, <a, b (c)>, 0, 0)"], [first]
    if dim == 3:
        frames = [factor * volume[:: -1 if is_reversed else 1] for factor in factors]
    else:
        positions = [first + k * SPACING_MM[2] * directions[2] for k in order]
        frames = np.array([[factor * volume[k] for k in order] for factor in factors])
        frames = (frames if slices_first else frames.swapaxes(0, 1)).reshape(-1, *volume.shape[1:])
        groups.insert(0 if slices_first else 1, f"({len(order)}, <FG_SLICE>, <>, 0, 2)")
    slopes, offsets = 0.9 + 0.07 * (np.arange(len(frames)) % 4), -1.0 * (np.arange(len(frames)) % 3)
    stored = np.round([(frame - offset) / slope for frame, slope, offset in zip(frames, slopes, offsets, strict=True)])
    folder = scan / "pdata" / str(reconstruction)
    folder.mkdir(parents=True)
    (folder / "2dseq").write_bytes((stored.swapaxes(-1, -2) if is_transposed else stored).astype(dtype).tobytes())
    word_types = {"u1": "_8BIT_UNSGN_INT", "i2": "_16BIT_SGN_INT", "i4": "_32BIT_SGN_INT", "f4": "_32BIT_FLOAT"}
    values = {
        "VisuCoreFrameCount": len(frames),
        "VisuCoreDim": dim,
        "VisuCoreSize": SHAPE[:dim],
        "VisuCoreDimDesc": ["spatial"] * dim,
        "VisuCoreExtent": (SHAPE * SPACING_MM)[:dim],
        "VisuCoreFrameThickness": [SPACING_MM[2]],
        "VisuCoreUnits": ["<mm>"] * dim,
        "VisuCoreOrientation": [directions.ravel()] * len(positions),
        "VisuCorePosition": positions,
        "VisuCoreTransposition": [1] * len(frames) if is_transposed else None,
        "VisuCoreDataSlope": slopes,
        "VisuCoreDataOffs": offsets,
        "VisuCoreFrameType": "MAGNITUDE_IMAGE",
        "VisuCoreWordType": word_types[dtype[1:]],
        "VisuCoreByteOrder": "bigEndian" if dtype[0] == ">" else "littleEndian",
        "VisuCoreDiskSliceOrder": "disk_reverse_slice_order" if is_reversed else "disk_normal_slice_order",
        "VisuFGOrderDescDim": len(groups),
        "VisuFGOrderDesc": groups,
        "VisuGroupDepVals": ["(<VisuCoreOrientation>, 0)", "(<VisuCorePosition>, 0)"],
        "VisuSubjectPosition": "Head_Prone",
        "VisuAcquisitionProtocol": "( 65 )\n<T2_TurboRARE>",
    }
    write_parameters(folder / "visu_pars", values | stated)
    return scan


def _item(**fields):
    item = pydicom.Dataset()
    item.update(fields)
    return item


def _decimals(values):
    return [round(float(value), 6) for value in values]


def write_dicom(path, pixels, kind=CLASSIC, **fields):
    file = _item(
        SOPClassUID=kind,
        SOPInstanceUID=pydicom.uid.generate_uid(),
        Rows=pixels.shape[-2],
        Columns=pixels.shape[-1],
        SamplesPerPixel=1,
        PhotometricInterpretation="MONOCHROME2",
        BitsAllocated=16,
        BitsStored=16,
        HighBit=15,
        PixelData=np.round(pixels).astype("<u2").tobytes(),
        **{"Modality": "MR", "PixelRepresentation": 0} | fields,
    )
    file.file_meta = pydicom.dataset.FileMetaDataset()
    file.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    if pydicom.__version__.startswith("2."):
        file.is_little_endian, file.is_implicit_VR = True, False
        file.save_as(path, write_like_original=False)
    else:
        file.save_as(path, enforce_file_format=True)
    return path


def write_classic(folder, volumes):
    """`volumes` are pairs of a word of Image Type and a factor on the subject."""
    directions, first = pose(1)
    folder.mkdir(parents=True, exist_ok=True)
    for number, (k, (word, factor)) in enumerate(itertools.product(range(SHAPE[2]), volumes)):
        write_dicom(
            folder / f"IM{number}",
            factor * voxels(directions, first)[k],
            SeriesInstanceUID="1.2.3",
            InstanceNumber=number,
            ImageType=["ORIGINAL", "PRIMARY", word, "ND"],
            ImagePositionPatient=_decimals(first + k * SPACING_MM[2] * directions[2]),
            ImageOrientationPatient=_decimals(directions[:2].ravel()),
            PixelSpacing=_decimals(SPACING_MM[1::-1]),
        )
    return folder


def write_enhanced(path, seed=0, volumes=((1, 4, "MAGNITUDE", 1),), *, order=range(5), shuffle=True, study="1.2.4"):
    """`volumes` are rows of time, echo time, part, and a factor on the subject."""
    directions, first = pose(seed)
    frames = list(itertools.product(volumes, order))
    frames = [frames[n] for n in np.random.default_rng(seed).permutation(len(frames))] if shuffle else frames
    groups, pixels = [], []
    for number, ((time, echo, part, factor), k) in enumerate(frames):
        slope, intercept = (0.1 * (1 + number % 3), -(number % 4)) if shuffle else (1, 0)
        pixels.append((factor * voxels(directions, first)[k] - intercept) / slope)
        groups.append(
            _item(
                PlanePositionSequence=[
                    _item(ImagePositionPatient=_decimals(first + k * SPACING_MM[2] * directions[2]))
                ],
                FrameContentSequence=[_item(TemporalPositionIndex=time)],
                MREchoSequence=[_item(EffectiveEchoTime=float(echo))],
                MRImageFrameTypeSequence=[_item(ComplexImageComponent=part)],
                PixelValueTransformationSequence=[_item(RescaleSlope=round(slope, 3), RescaleIntercept=intercept)],
            )
        )
    shared = _item(
        PixelMeasuresSequence=[_item(PixelSpacing=_decimals(SPACING_MM[1::-1]), SliceThickness=0.9)],
        PlaneOrientationSequence=[_item(ImageOrientationPatient=_decimals(directions[:2].ravel()))],
    )
    return write_dicom(
        path,
        np.array(pixels),
        ENHANCED,
        StudyInstanceUID=study,
        SeriesInstanceUID=f"{study}.1",
        SeriesNumber=1,
        NumberOfFrames=len(frames),
        SharedFunctionalGroupsSequence=[shared],
        PerFrameFunctionalGroupsSequence=groups,
    )


def write_slices(folder, volume, series=1, frame=0, without=(), **fields):
    """A volume on any grid, as one frame of a classic series. A field may be a function of the slice's number."""
    folder.mkdir(parents=True, exist_ok=True)
    grid = volume.grid
    for k, pixels in enumerate(volume.array):
        own = {
            "SeriesInstanceUID": f"1.2.{series}",
            "SeriesNumber": series,
            "InstanceNumber": frame * len(volume.array) + k + 1,
            "ImageType": ["ORIGINAL", "PRIMARY", "M", "ND"],
            "ImagePositionPatient": _decimals(grid.matrix[:3] @ [k, 0, 0, 1]),
            "ImageOrientationPatient": _decimals((grid.matrix[:3, :3] / grid.spacing_mm)[:, [2, 1]].T.ravel()),
            "PixelSpacing": _decimals(grid.spacing_mm[1:]),
            "SliceThickness": round(float(grid.spacing_mm[0]), 6),
        } | {key: value(k) if callable(value) else value for key, value in fields.items()}
        write_dicom(folder / f"{series}_{frame}_{k}", pixels, **{key: own[key] for key in own if key not in without})
    return folder


def subject_on(seed=1, tilt_degrees=0.0, factor=1.0):
    """On an oblique grid. Under a tilt, each slice lies a little further down its columns than the last."""
    directions, first = pose(seed)
    steps = directions * SPACING_MM[:, None]
    steps[2] += np.tan(np.radians(tilt_degrees)) * SPACING_MM[2] * directions[1]
    grid = Grid(tuple(SHAPE[::-1].tolist()), affine(steps[::-1].T, first))
    return Volume(factor * subject(grid.points(float)), grid)


def csa(**fields):
    """Siemens' private header."""
    data = struct.pack("<4s4sII", b"SV10", b"\4\3\2\1", len(fields), 77)
    for name, values in fields.items():
        data += struct.pack("<64si4siii", name.encode(), len(values), b"FD", 4, len(values), 77)
        for text in (f"{value:.8g}\0".encode() for value in values):
            data += struct.pack("<4i", len(text), len(text), 77, len(text)) + text + bytes(-len(text) % 4)
    return data


def with_private(path, group, creator, fields):
    """`fields` are pairs of a type and a value, by their element."""
    file = pydicom.dcmread(path)
    for element, (kind, value) in fields.items():
        file.private_block(group, creator, create=True).add_new(element, kind, value)
    file.save_as(path)
    return path


def write_mosaic(folder, volume, frame=0, is_reversed=False, says="csa", **more):
    """`says` is where the number of slices is stated: "csa", "private" or nowhere. `more` goes into the CSA header."""
    folder.mkdir(exist_ok=True)
    volume = volume.reversed() if is_reversed else volume
    (count, rows, columns), matrix = volume.grid.shape, volume.grid.matrix
    side = int(np.ceil(np.sqrt(count)))
    tiles = np.pad(volume.array, [(0, side**2 - count), (0, 0), (0, 0)]).reshape(side, side, rows, columns)
    axes = matrix[:3, :3] / volume.grid.spacing_mm
    path = write_dicom(
        folder / f"{frame}.dcm",
        tiles.swapaxes(1, 2).reshape(side * rows, -1),
        Manufacturer="SIEMENS",
        SeriesInstanceUID="1.2.3",
        SeriesNumber=1,
        InstanceNumber=frame + 1,
        AcquisitionNumber=frame + 1,
        ImageType=["ORIGINAL", "PRIMARY", "M", "ND", "MOSAIC"],
        ImagePositionPatient=_decimals(matrix[:3] @ [0, (1 - side) * rows / 2, (1 - side) * columns / 2, 1]),
        ImageOrientationPatient=_decimals(axes[:, [2, 1]].T.ravel()),
        PixelSpacing=_decimals(volume.grid.spacing_mm[1:]),
        SliceThickness=0.5,
        SpacingBetweenSlices=round(float(volume.grid.spacing_mm[0]), 6),
    )
    if says == "csa":
        header = csa(NumberOfImagesInMosaic=[count], SliceNormalVector=axes[:, 0], **more)
        with_private(path, 0x29, "SIEMENS CSA HEADER", {0x10: ("OB", header)})
    elif says == "private":
        with_private(path, 0x19, "SIEMENS MR HEADER", {0x0A: ("US", count)})
    return folder


def converted(folder, output, *flags):
    """The folder of what dcm2niix makes of it, in files that begin with "theirs"."""
    output.mkdir()
    program = Path(sysconfig.get_path("scripts"), "dcm2niix")
    subprocess.run([program, *flags, "-f", "theirs", "-o", output, folder], check=True, capture_output=True)
    return output
