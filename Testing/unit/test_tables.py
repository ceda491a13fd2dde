import pytest
from hypothesis import given
from hypothesis import strategies as st

from impec_brainseg import InputError
from impec_brainseg.core.options import Options
from impec_brainseg.features.atlas_making.phantom import phantom_atlas
from impec_brainseg.io.names import alphanumeric
from impec_brainseg.io.tables import tsv
from impec_brainseg.io.tables.color_tables import read_color_table
from impec_brainseg.labels import Label, find_labels, search_labels

TABLES = {name: layer.table for name, layer in phantom_atlas().layers.items()}


@given(st.text(st.characters(exclude_categories=["Cc", "Cs", "Z"]), min_size=1).filter(lambda text: text != "n/a"))
def test_text_survives_a_table_and_is_never_a_formula(text):
    written = tsv.format_table([{"name": text}], ["name"])
    assert tsv.parse_table(written) == [{"name": text}]
    assert not written.split("\n")[1].lstrip('"').startswith(tuple("=+-@"))


@pytest.mark.parametrize(
    "text",
    [
        "index\tname\tcolor\n0\tnone\t#000000\n7\tleft pole\t#0A141E\n",
        "LabelValue,Name,Color_R,Color_G,Color_B,Color_A\n7,left pole,10,20,30,255\n",
        "Atlas 2\nIndex;Name;Color\r\n7;left pole;#0a141e\r\n",
        '# ITK-SnAP\n    0   0  0  0   0 0 0 "Clear"\n    7  10 20 30   1 1 1 "left pole"\n',
        "index\tabbreviation\tcolor\n7\tleft pole\t#0a141e\n",
        'id,name,color\n7,"left\npole",#0a141e\n',
        "color,name,index\n#0a141e,left pole,7\n",
        "# Color table\n0 zero 0 0 0 0\n7 left pole 10 20 30 255\n",
    ],
)
def test_each_tools_table_reads_the_same(tmp_path, text):
    (tmp_path / "t.txt").write_text(text, "utf-8-sig")
    (label,) = read_color_table(tmp_path / "t.txt")
    assert (label.index, label.name, label.hemisphere, label.color) == (7, "left pole", "L", "#0a141e")


@pytest.mark.parametrize(
    ("name", "found"),
    [
        ("V1_L", ["V1_L"]),
        ("v1 right", ["V1_R"]),
        ("Left synthetic AREA v1", ["V1_L"]),
        ("v1", ["V1_L", "V1_R"]),
        ("gm", ["GM"]),
        ("structures:CSF", ["CSF"]),
    ],
)
def test_a_label_is_found_by_what_people_call_it(name, found):
    assert [label.abbreviation for label in find_labels(TABLES, name)[1]] == found


def test_a_near_miss_gets_suggestions():
    with pytest.raises(InputError, match="Did you mean hippocampus_"):
        find_labels(TABLES, "hipocampus")
    assert [label.abbreviation for _, label in search_labels(TABLES, "hippo left")] == ["hippocampus_L"]


@pytest.mark.parametrize(
    "options",
    [{"method": "x"}, {"threads": -1}, {"axes": "RRS"}, {"voxel_size": "0"}, {"voxel_size": "1x2"}, {"denoise": True}],
)
def test_a_bad_option_names_its_flag(options):
    with pytest.raises(InputError, match="--" + next(iter(options)).replace("_", "-")):
        Options(**options)


def test_a_western_code_page_is_read_and_another_is_refused(tmp_path):
    (tmp_path / "t.csv").write_text("index,name\n1,r\xe9gion", "cp1252")
    assert read_color_table(tmp_path / "t.csv")[0].name == "r\xe9gion"
    (tmp_path / "t.csv").write_text("index,name\n1,\u6d77\u9a6c", "gbk")
    with pytest.raises(InputError, match=r"line 2.*UTF-8"):
        read_color_table(tmp_path / "t.csv")


def test_a_table_whose_names_are_not_clear_is_refused(tmp_path):
    (tmp_path / "t.csv").write_text("index,Gebiet\n1,pole")
    assert read_color_table(tmp_path / "t.csv")[0].name == "pole"
    (tmp_path / "t.csv").write_text("index,Gebiet,Lappen\n1,pole,frontal")
    with pytest.raises(InputError, match="no column of names"):
        read_color_table(tmp_path / "t.csv")


def test_an_accent_means_the_same_however_it_is_stored():
    joined, apart = "r\xe9gion", "re\u0301gion"
    assert alphanumeric(joined) == alphanumeric(apart) != alphanumeric("r\xe8gion")
    label = Label(1, joined, "r", "", "#ffffff")
    assert find_labels({"areas": [label]}, apart) == ("areas", [label])
