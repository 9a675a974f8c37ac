import errno
import hashlib
import itertools
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from regionalize.errors import InputError, RegionalizeError
from regionalize.study.storage.run_folder import reading_run, writing_run

OLD = {"model.json": "old", "tables/a.csv": "old a", "tables/b.csv": "same", "layers/c.gpkg": "c"}
NEW = {"model.json": "new", "tables/a.csv": "new a", "tables/b.csv": "same", "figures/d.png": "d"}
OWN = {"notes.txt": "mine", "tables/mine.csv": "mine too"}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")


def publish(folder, files):
    with writing_run(folder, expected=files) as run:
        write(run.staging, files)
        return run.publish()


def held(folder):
    files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*")}
    return {
        name: path.read_text("utf-8")
        for name, path in files.items()
        if path.is_file() and not name.startswith((".regionalize", "outputs.sha256"))
    }


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "run", OWN)
    publish(tmp_path / "run", OLD)
    return tmp_path / "run"


def test_a_run_replaces_the_last_runs_files_only(folder):
    assert publish(folder, NEW) == []
    assert held(folder) == NEW | OWN
    assert not (folder / "layers").exists()
    line = f"{hashlib.sha256(b'new').hexdigest()}  model.json"
    assert line in (folder / "outputs.sha256").read_text("utf-8").splitlines()


def test_deleting_the_private_folder_is_harmless(folder):
    shutil.rmtree(folder / ".regionalize")
    publish(folder, NEW)
    assert held(folder) == NEW | OWN


def test_edited_outputs_are_kept(folder):
    write(folder, {"tables/a.csv": "first edit"})
    (note,) = publish(folder, NEW)
    assert "tables/a.edited.csv" in note
    write(folder, {"tables/a.csv": "second edit"})
    publish(folder, NEW)
    edits = {"tables/a.edited.csv": "first edit", "tables/a.edited-2.csv": "second edit"}
    assert held(folder) == NEW | OWN | edits


@pytest.mark.parametrize("name", ["model.json", "tables", "model.json/x.txt", "outputs.sha256"])
def test_a_users_file_in_the_way_is_refused_up_front(tmp_path, name):
    write(tmp_path, {name: "mine"})
    with pytest.raises(InputError, match="already holds"), writing_run(tmp_path, expected=NEW):
        pytest.fail("the run started")
    assert [path.name for path in tmp_path.iterdir()] == [name.split("/")[0]]
    assert (tmp_path / name).read_text("utf-8") == "mine"


def test_a_users_file_that_appears_during_the_run_is_refused(folder):
    with pytest.raises(InputError, match=r"figures/d\.png"), writing_run(folder) as run:
        write(run.staging, NEW)
        write(folder, {"figures/d.png": "mine"})
        run.publish()
    assert held(folder) == OLD | OWN | {"figures/d.png": "mine"}


def test_an_output_that_the_study_reads_is_not_replaced(folder):
    with pytest.raises(InputError, match=r"reads tables/a\.csv"), writing_run(folder) as run:
        run.cache.key("read", folder / "tables/a.csv")
        run.publish()
    assert held(folder) == OLD | OWN


def test_a_geopackage_with_unsaved_changes_is_not_replaced(folder):
    write(folder, {"layers/c.gpkg-wal": "changes"})
    with pytest.raises(InputError, match="another program"):
        publish(folder, NEW)


def test_the_list_of_outputs_cannot_reach_outside_the_folder(folder, tmp_path):
    write(tmp_path, {"thesis.txt": "mine"})
    with (folder / "outputs.sha256").open("a", encoding="utf-8") as ledger:
        ledger.write(f"{hashlib.sha256(b'mine').hexdigest()}  ../thesis.txt\n")
    with pytest.raises(InputError, match="leads out of"):
        publish(folder, NEW)
    assert (tmp_path / "thesis.txt").exists()


def test_a_full_disk_leaves_the_outputs_whole(folder):
    with pytest.raises(RegionalizeError, match="Free some disk space"), writing_run(folder) as run:
        write(run.staging, NEW)
        raise OSError(errno.ENOSPC, "No space left on device")
    assert held(folder) == OLD | OWN


def test_a_file_open_in_excel_leaves_the_outputs_whole(folder, monkeypatch):
    rename = Path.rename

    def refuse(path, target):
        if path == folder / "tables/b.csv":
            raise PermissionError(errno.EACCES, "In use by another process", str(path))
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", refuse)
    with pytest.raises(RegionalizeError, match=r"b\.csv.*Close the file"):
        publish(folder, NEW)
    assert held(folder) == OLD | OWN


def states_during(action, folder, store):
    """Copies of the folder as a kill would leave it before and after each rename."""
    copies, rename, numbers = [], Path.rename, itertools.count()

    def record(path, target):
        copies.append(shutil.copytree(folder, store / str(next(numbers))))
        rename(path, target)
        copies.append(shutil.copytree(folder, store / str(next(numbers))))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "rename", record)
        action(folder)
    return copies


def read(folder):
    with reading_run(folder) as root:
        return held(root)


def test_a_kill_at_any_step_of_publishing_or_of_its_undoing(folder, tmp_path):
    edit = {"tables/a.csv": "edit"}
    write(folder, edit)
    before, after = OLD | OWN | edit, NEW | OWN | {"tables/a.edited.csv": "edit"}
    *unfinished, finished = states_during(lambda at: publish(at, NEW), folder, tmp_path / "first")
    assert len(unfinished) > 20
    unfinished += states_during(read, unfinished[-1], tmp_path / "second")
    assert read(finished) == after
    for number, state in enumerate(unfinished):
        if number % 2:
            assert read(state) == before
        publish(state, NEW)
        assert held(state) == after


def test_a_second_run_is_refused_until_the_first_is_killed(folder):
    script = (
        "import sys; from regionalize.study.storage.run_folder import writing_run\n"
        "with writing_run(sys.argv[1]): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, folder], **pipes) as first:
        first.stdout.readline()
        with pytest.raises(RegionalizeError, match="Another run is writing"):
            publish(folder, NEW)
        assert read(folder) == OLD | OWN
        first.kill()
    publish(folder, NEW)
    assert held(folder) == NEW | OWN
