"""Names come through in whichever encoding a file was saved."""

import pytest

import marl as api

pytestmark = pytest.mark.filterwarnings("ignore::envs.errors.InputWarning")
NAMES = {
    "cp1250": ["Szlifierka", "Piła taśmowa", "Koło zębate"],
    "cp1251": ["Токарный", "Фрезерный", "Вал"],
    "cp1252": ["Fräsmaschine", "Kühlung", "Gehäuse"],
    "cp1253": ["Τόρνος", "Φρέζα", "Άξονας"],
    "cp932": ["旋盤", "フライス盤", "ボール盤", "研削盤"],
}


def table(path, encoding, machines, note=""):
    rows = "".join(f"J{k},{name},1,\n" for k, name in enumerate(machines))
    path.write_bytes(f"job,machine,duration,note\n{note}{rows}".encode(encoding))
    return path


@pytest.mark.parametrize("encoding", NAMES)
def test_a_code_page_is_told_by_content(tmp_path, encoding):
    assert [it.id for it in api.load_instance(table(tmp_path / "a.csv", encoding, NAMES[encoding])).machines] == NAMES[
        encoding
    ]


def test_the_first_accent_may_come_late(tmp_path):
    path = table(tmp_path / "a.csv", "utf-8", ["Säge"], f"A,saw,1,{'x' * 100_000}\n" * 3)
    assert [it.id for it in api.load_instance(path).machines] == ["saw", "Säge"]


@pytest.mark.parametrize(("encoding", "said"), [("cp1251", "; decoded as Windows-1251"), ("utf-16", "3 machines")])
def test_solve_names_an_encoding_that_is_not_unicode(marl, tmp_path, encoding, said):
    path = table(tmp_path / "a.csv", encoding, NAMES["cp1251"])
    assert (
        marl("solve", path, "--method", "spt", "--no-plots", "--out", tmp_path / "out")[1]
        .splitlines()[0]
        .endswith(said)
    )


def test_a_named_encoding_holds_for_every_file_of_the_shop(marl, tmp_path):
    path, out, named = table(tmp_path / "a.csv", "cp852", ["Piła"]), tmp_path / "out", ["--encoding", "cp852"]
    (tmp_path / "a.closures.csv").write_bytes("machine,from,to\nPiła,0,5\n".encode("cp852"))
    assert marl("solve", path, *named, "--method", "spt", "--no-plots", "--out", out)[0] == 0
    (task,) = api.load_result(out / "a.json").schedules[0].operations
    assert (task.machine, task.start) == ("Piła", 5)
    (out / "anew.csv").write_bytes((out / "a.csv").read_text("utf-8-sig").encode("cp852"))
    assert [marl("check", path, out / it, *named)[0] for it in ("a.json", "a.csv", "anew.csv")] == [0, 0, 0]


@pytest.mark.parametrize(("encoding", "cause"), [("utf-8", "byte 29: .*--encoding"), ("rot13", "unknown encoding")])
def test_a_wrong_encoding_is_refused(tmp_path, encoding, cause):
    with pytest.raises(api.InputError, match=cause):
        api.load_instance(table(tmp_path / "a.csv", "cp1251", NAMES["cp1251"]), encoding=encoding)
