import bz2
import gzip
import lzma
import zipfile

import pytest

from regionalize.errors import InputError
from regionalize.io import text
from regionalize.io.text import read_text

SAMPLE = "site,name\n01,Río Peñasco at 32° N\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    path = tmp_path / "a.csv"
    path.write_bytes(SAMPLE.replace("\n", line_end).encode(encoding))
    assert read_text(path) == SAMPLE


def test_a_stray_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "a.csv").write_bytes(SAMPLE.encode() * 2 + b"\xe9")
    assert read_text(tmp_path / "a.csv") == SAMPLE * 2 + "\ufffd"


def test_other_alphabets_are_detected_or_stated(tmp_path):
    path, russian = (
        tmp_path / "a.csv",
        "река Волга, город Старица, расход воды за половодье",
    )
    path.write_bytes(russian.encode("cp1251"))
    assert read_text(path) == russian
    path.write_bytes("Łódź".encode("cp1250"))
    assert read_text(path, encoding="cp1250") == "Łódź"
    with pytest.raises(InputError, match="not valid utf-8"):
        read_text(path, encoding="utf-8")
    with pytest.raises(InputError, match="not an encoding"):
        read_text(path, encoding="ansi-ish")


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_compressed_files_whole_and_cut_short(tmp_path, packer):
    path = tmp_path / "a"
    path.write_bytes(packer.compress(SAMPLE.encode()))
    assert read_text(path) == SAMPLE
    path.write_bytes(path.read_bytes()[:-12])
    with pytest.raises(InputError, match="cannot be unpacked"):
        read_text(path)


def test_a_zip_must_hold_one_file(tmp_path):
    path = tmp_path / "a.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("data/a.csv", SAMPLE)
        archive.writestr("__MACOSX/data/._a.csv", b"\0")
    assert read_text(path) == SAMPLE
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("b.csv", SAMPLE)
    with pytest.raises(InputError, match=r"2 files \(b.csv, data/a.csv\)"):
        read_text(path)


def test_what_is_not_text_is_named(tmp_path):
    (tmp_path / "peaks.csv").write_bytes(bytes(range(256)))
    with pytest.raises(InputError, match="not a text file"):
        read_text(tmp_path / "peaks.csv")
    with pytest.raises(InputError, match=r"does not exist. Did you mean peaks.csv\?"):
        read_text(tmp_path / "peak.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_applies_after_unpacking(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 1000)
    (tmp_path / "a").write_bytes(pack(b"1" * 1001))
    with pytest.raises(InputError, match="the limit"):
        read_text(tmp_path / "a")
