import numpy as np
import pytest

from impec_brainseg import load_atlas, load_result, segment
from impec_brainseg.features.atlas_making.by_labels import register_labels
from impec_brainseg.features.atlas_making.creation import layer_of
from impec_brainseg.features.atlas_making.transfer import carried_layer, shared_labels
from impec_brainseg.io.tables.workbooks import read_sheet
from impec_brainseg.numerics.sampling import nearest
from impec_brainseg.numerics.threads import use_threads
from support.command import refusal, run
from support.measures import dice, mean_dice
from support.phantoms import index_of, labels, saved
from support.real_data import SOURCES, read


@pytest.fixture(scope="module")
def macaque(shared):
    return load_atlas("macaque")


def test_the_macaques_tables_nest_as_its_volumes_do(macaque):
    """Each table lists a structure before its parts, so an index that was off would land in the wrong parent."""
    for kind in ("CHARM", "SARM"):
        for level in range(1, 6):
            coarse, fine = (macaque.layers[f"{kind}{n}"].labels.array % 1000 for n in (level, level + 1))
            parents, both = np.unique(coarse), (coarse > 0) & (fine > 0)
            assert np.mean(parents[np.searchsorted(parents, fine[both], "right") - 1] == coarse[both]) > 0.999
    sided = nearest(read("atlas-ARM1_space-NMT2Sym_res-05.nii.gz"), macaque.layers["regions"].labels.filled_points())
    ours = macaque.layers["regions"].labels.array
    assert (
        np.mean((ours[ours > 0] < 1000) == (sided > 1000)) > 0.999
    )  # NMT raises the left's indices, and we the right's.
    assert all(
        (macaque.layers["structures"].labels.array == label.index).any() for label in macaque.layers["structures"].table
    )


def test_another_macaques_head_needs_no_clicks(macaque):
    result = segment(SOURCES / "MacaqueYerkes19_T1w_1.0mm.nii.gz", atlas=macaque)
    assert result.quality.verdict == "pass"
    assert dice(labels(result, "tissues") > 0, read("MacaqueYerkes19_T1w_1.0mm_brain_mask.nii.gz").array > 0) > 0.92


@pytest.mark.long
def test_labels_alone_carry_the_areas_that_were_held_out(marmoset):
    source = layer_of(
        read("NIH_cortex_vPaxinos_150um.nii.gz").with_array(
            read("NIH_cortex_vPaxinos_150um.nii.gz").array.astype(np.uint8)
        ),
        None,
    )
    own, other = shared_labels(marmoset.layers["areas"], source)
    indices = np.unique(own.array)[1:]
    with use_threads(None):
        mapping = register_labels((marmoset.mask, read("NIH_mask_150um.nii.gz")), (own, other), indices[::2])
    carried = carried_layer(marmoset, source, mapping).labels.array
    assert np.median([dice(carried == index, own.array == index) for index in indices[1::2]]) >= 0.82


@pytest.mark.long
def test_the_extended_marmosets_nuclei_lie_on_rikens(shared):
    atlas = load_atlas("marmoset-extended@1")
    assert [len(atlas.layers[name].table) for name in ("areas13", "areas54", "areas106", "nuclei")] == [
        26,
        108,
        212,
        40,
    ]
    assert ((atlas.layers["areas54"].labels.array > 0) == (atlas.layers["areas"].labels.array > 0)).all()
    for nucleus, structure in (("Cd_L", "caudate_L"), ("Thal_R", "thalamus_R"), ("HipF_L", "hippocampus_L")):
        masks = [
            atlas.layers[layer].labels.array == index_of(layer, name, atlas)
            for layer, name in (("nuclei", nucleus), ("structures", structure))
        ]
        assert dice(*masks) > 0.6


@pytest.mark.long
def test_a_download_of_nuclei_becomes_a_layer_by_one_command(shared, tmp_path):
    rows = [
        row for row in read_sheet(SOURCES / "NIH_labels_cortex_and_subcortical.xlsx") if row.get("O", "").isdecimal()
    ]
    (tmp_path / "names.csv").write_text(
        "index;name;abbreviation\n" + "\n".join("{O};{M};{N}".format(**row) for row in rows)
    )
    nuclei = f"nuclei={SOURCES / 'NIH_subcortical_beta_150um.nii.gz'},{tmp_path / 'names.csv'}"
    command = ["atlas", "add-labels", "marmoset", "--layer", nuclei, "--split=nuclei", "-o", tmp_path / "deep"]
    assert "another space" in refusal(*command, "--aligned")
    added = run(
        *command,
        f"--shared=areas={SOURCES / 'NIH_cortex_vPaxinos_150um.nii.gz'}",
        "--mask",
        SOURCES / "NIH_mask_150um.nii.gz",
    )
    assert "replaces the nuclei of marmoset@2" in added.err
    atlas = load_atlas(tmp_path / "deep")
    assert len(atlas.layers["nuclei"].table) == 40
    for nucleus, structure in (("Cd_R", "caudate_R"), ("Thal_L", "thalamus_L"), ("Pu_L", "putamen_L")):
        own, other = (
            atlas.layers[layer].labels.array == index_of(layer, name, atlas)
            for layer, name in (("nuclei", nucleus), ("structures", structure))
        )
        assert dice(own, other) > 0.6
    again = f"again={tmp_path / 'deep/seg-nuclei_dseg.nii.gz'}"
    run("atlas", "add-labels", "marmoset", "--aligned", "--layer", again, "-o", tmp_path / "same")
    assert (load_atlas(tmp_path / "same").layers["again"].labels.array == atlas.layers["nuclei"].labels.array).all()


def mice(kind, numbers):
    return [SOURCES / f"mouse{number}_{kind}.nii.gz" for number in numbers]


@pytest.mark.long
def test_a_template_of_three_mice_beats_one_mouse_and_resumes(shared, tmp_path, monkeypatch):
    from impec_brainseg.features.atlas_making.templates import building as template

    command = [
        "template",
        *mice("T2w", range(1, 4)),
        "--contrast",
        "T2w",
        "--labels",
        "parts",
        *mice("dseg", range(1, 4)),
        "--iterations",
        2,
        "-o",
        tmp_path / "three",
    ]
    with monkeypatch.context() as patch:
        write = template.write_atlas
        patch.setattr(
            template, "write_atlas", lambda *arguments: (write(*arguments), (_ for _ in ()).throw(KeyboardInterrupt))
        )
        run(*command, code=130)
    assert "Resuming after iteration 1" in run(*command).err
    assert not (tmp_path / "three" / template.STATE).exists()
    run(
        "atlas",
        "create",
        tmp_path / "one",
        "--template",
        *mice("T2w", [1]),
        "--contrast",
        "T2w",
        "--layer",
        f"parts={mice('dseg', [1])[0]}",
    )
    for name in ("one", "three"):
        run("segment", *mice("T2w", [5]), "--atlas", tmp_path / name, "-o", tmp_path / name / "out")
    single, group = (load_result(tmp_path / name / "out") for name in ("one", "three"))
    truth = read("mouse5_dseg.nii.gz").array
    assert mean_dice(labels(group, "parts"), truth) > mean_dice(labels(single, "parts"), truth) + 0.005
    population = np.asarray(group.probability("1")).reshape(truth.shape)
    assert dice(population > 0.5, truth == 1) > 0.9
    assert np.median(population[truth == 1]) > 0.95


@pytest.mark.long
def test_one_hemisphere_of_another_brain_lands_on_both(marmoset, tmp_path):
    areas = read("NIH_cortex_vPaxinos_150um.nii.gz")
    on_left = areas.grid.points()[0] > areas.filled_points()[0].mean()
    half = saved(areas.with_array(areas.array * on_left), tmp_path / "half.nii.gz")
    command = ["atlas", "add-labels", "marmoset", "--shared", f"areas={half}", "--layer", f"new={half}"]
    run(*command, "--split", "new", "-o", tmp_path / "out")
    new = load_atlas(tmp_path / "out").layers["new"]
    assert mean_dice(new.labels.array, marmoset.layers["areas"].labels.array) > 0.85
