import shutil

from support import cli
from support.monitors import HOT, Watch


def once(path, output):
    return cli("monitor", path, "--once", "--engine", "local", "--output", output)


def test_a_second_file_of_the_same_name_is_refused_and_changes_nothing(watch):
    watch.check(HOT)
    (watch.folder / "south").mkdir()
    south = Watch(watch.folder / "south")
    code, _, err = once(south.path, watch.output)
    assert code == 2
    assert f"is that of {watch.path}, which is called index too" in err
    assert cli("status", south.path, "--output", watch.output)[0] == 2
    south.output = watch.output
    assert south.check().bad_file
    assert watch.alerts() == []
    assert watch.rows("SELECT error FROM checks") == [("",), ("",)]
    south.monitor("name: south")
    assert once(south.path, watch.output)[0] == 0


def test_a_history_follows_a_copied_workspace_and_a_moved_file(watch, tmp_path_factory):
    watch.check(HOT)
    copy = shutil.copytree(watch.folder, tmp_path_factory.mktemp("copy") / "study", symlinks=True)
    assert "Nothing has changed" in once(copy / "index.yaml", copy / "outputs")[1]
    watch.path = watch.path.rename(watch.folder / "index.yml")
    assert (watch.check().error, watch.alerts()) == ("", [])
