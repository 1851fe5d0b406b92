"""A model file that is not in Unicode gets its names right, or is refused for its encoding."""

import unicodedata

import pytest

import brianhco as hco

CELL = """equations = "dV/dt = -V/ms : volt"\ninitial = { V = "1 mV" }\n"""
# Each file, with NAME to fill in, and how to find that name in what is loaded
FILES = {
    "title.toml": ('name = "NAME"\n' + CELL, lambda path: hco.load_cell(path).name),
    "preset.toml": (CELL + '[presets."NAME"]', lambda path: next(iter(hco.load_cell(path).presets))),
    "circuit.toml": ('[[cells]]\nmodel = "leech"\nname = "NAME"', lambda path: hco.load_circuit(path).names[0]),
    "set.ode": ("par a=1\nv'=a\nset NAME {a=2}", lambda path: next(iter(hco.load_ode(path).presets))),
}
DOUBTFUL = {
    "cp1251": "нейрон",
    "cp1250": "złącze",
    "cp1254": "ateş",
    "cp1253": "νευρων",
    "mac_roman": "Zündung",
    "cp850": "Größe",
    "shift_jis": "表示",  # with a backslash for its second byte
    "gbk": "神经元",
    "euc_kr": "뉴런",
}


def name_in(file, name, encoding, folder, comment=""):
    text, find = FILES[file]
    (folder / file).write_bytes(f"# {comment}\n{text}\n".replace("NAME", name).encode(encoding))
    return find(folder / file)


@pytest.mark.parametrize("file", FILES)
@pytest.mark.parametrize(("encoding", "name"), DOUBTFUL.items(), ids=DOUBTFUL)
def test_a_name_that_depends_on_the_code_page_is_refused(file, encoding, name, tmp_path):
    with pytest.raises(hco.ModelError, match="encoding is not UTF-8"):
        name_in(file, name, encoding, tmp_path)
    assert name_in(file, unicodedata.normalize("NFD", name), "utf-8", tmp_path) == name
    assert name_in(file, "plain", encoding, tmp_path, comment=name) == "plain"


@pytest.mark.parametrize("file", FILES)
def test_a_western_name_still_opens_and_a_warning_names_the_encoding(file, tmp_path):
    with pytest.warns(UnicodeWarning, match="encoding is not UTF-8"):
        assert name_in(file, "modèle", "cp1252", tmp_path) == "modèle"


@pytest.mark.parametrize("file", FILES)
@pytest.mark.parametrize("encoding", ["cp1252", "cp1250", "cp1254"])
def test_letters_on_which_the_latin_pages_agree_are_read(file, encoding, tmp_path):
    assert name_in(file, "Größe_réglée", encoding, tmp_path) == "Größe_réglée"
