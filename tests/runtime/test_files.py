from pathlib import Path

import pytest

from ctrecon.runtime.files import whole_file, write_text


def test_a_write_that_fails_leaves_the_old_file_and_no_scratch():
    Path("out").write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(Path("out")) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in Path().iterdir()] == ["old"]


def test_a_link_is_written_through():
    Path("link").symlink_to("target")
    write_text(Path("link"), "new")
    assert Path("link").is_symlink() and Path("target").read_text() == "new"
