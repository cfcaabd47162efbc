import errno
import os
import subprocess
import sys
import threading

import pytest

from elastica_cli.errors import ImageError
from elastica_cli.files.atomic import atomic_write, partial_path
from elastica_cli.files.images.catalogue import IMAGE_SUFFIXES

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX files")


def put(path, content):
    with atomic_write(path) as stream:
        stream.write(content)


def test_the_name_appears_only_at_the_end(tmp_path):
    path = tmp_path / "out.png"
    with atomic_write(path) as stream:
        stream.write(b"new")
        (partial,) = tmp_path.iterdir()
        assert partial.name.startswith(".") and partial.suffix not in IMAGE_SUFFIXES
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"new"


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space"), ImageError)],
)
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, failure, raised):
    path = tmp_path / "out.png"
    path.write_bytes(b"old")
    with pytest.raises(raised), atomic_write(path) as stream:
        stream.write(b"half")
        raise failure
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"old"


def test_a_missing_folder_is_one_line(tmp_path):
    with pytest.raises(ImageError, match=r"out\.png: cannot be written: No such file"):
        put(tmp_path / "absent" / "out.png", b"x")


def test_what_a_killed_run_left_is_reused(tmp_path):
    path = tmp_path / "out.png"
    program = (
        "import os, pathlib, sys; from elastica_cli.files.atomic import atomic_write\n"
        "with atomic_write(pathlib.Path(sys.argv[1])) as stream:\n"
        "    stream.write(b'a long first half'); stream.flush(); os._exit(9)"
    )
    subprocess.run([sys.executable, "-c", program, path], check=False)
    assert list(tmp_path.iterdir()) == [partial_path(path)]
    put(path, b"whole")
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"whole"


@pytest.mark.parametrize("name", ["n" * 251 + ".png", "😀" * 62 + ".png"], ids=["ascii", "emoji"])
def test_the_longest_names_work(tmp_path, name):
    put(tmp_path / name, b"x")
    assert (tmp_path / name).read_bytes() == b"x"


@posix_only
def test_permissions_follow_the_umask_or_the_replaced_file(tmp_path):
    path, plain = tmp_path / "out.png", tmp_path / "plain"
    plain.touch()
    put(path, b"first")
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o440)
    put(path, b"second")
    assert path.stat().st_mode & 0o777 == 0o440


@posix_only
def test_a_link_keeps_pointing_at_its_file(tmp_path):
    link = tmp_path / "link.png"
    link.symlink_to("real.png")
    put(link, b"x")
    assert link.is_symlink() and (tmp_path / "real.png").read_bytes() == b"x"


@posix_only
def test_a_named_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    writer = threading.Thread(target=put, args=(pipe, b"through"))
    writer.start()
    assert pipe.read_bytes() == b"through"
    writer.join()
    assert pipe.is_fifo()


@posix_only
def test_two_writers_of_one_output_take_turns(tmp_path):
    path = tmp_path / "out.png"
    second = threading.Thread(target=put, args=(path, b"second"))
    with atomic_write(path) as stream:
        stream.write(b"first, and longer")
        second.start()
        second.join(0.1)
        assert not path.exists()
    second.join()
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"second"
