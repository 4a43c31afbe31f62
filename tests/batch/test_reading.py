"""Reading a campaign whose shards have not all been taken in."""

import pytest

from tests.commands import hep


@pytest.mark.slow
def test_no_reader_passes_over_shard_files_in_silence(project, scratch, tmp_path, caplog):
    commands = [
        ["report", project.campaign],
        ["compare", project.campaign],
        ["export", project.campaign, "--format", "csv", "--to", tmp_path / "runs.csv"],
    ]
    project.shards(2, numbers=[1])
    for words in commands:
        done = hep(*words)
        assert done.status == 2 and "its shards have not been gathered" in done.err
    project.run()
    project.shards(1, "seeds=8")
    note = "This leaves out 4 runs in the shard files of study"
    for words in commands:
        done = hep(*words)
        assert done.status == 0 and note in done.out + done.err
    assert note in (project.campaign / "report.html").read_text()
    assert len(project.table()) == 12 and note in caplog.text
    assert note in hep("sync", project.campaign).err
    project.run("seeds=8")
    assert "shard" not in hep(*commands[-1]).err.replace(str(tmp_path), "")
