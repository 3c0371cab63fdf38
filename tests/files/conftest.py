import pytest

from hushmean.errors import InputError
from hushmean_cli.files import ReadOptions, delimited, json_objects, read_panel


@pytest.fixture
def save(tmp_path):
    """The name says nothing true about the format, which must be told from the content."""

    def save(content):
        path = tmp_path / "panel.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return save


@pytest.fixture(params=["one block", "a block a line"])
def read(request, save, monkeypatch):
    """No result or message may depend on where the blocks of a large file happen to end."""
    if request.param == "a block a line":
        monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 1)
        monkeypatch.setattr(json_objects, "CHUNK_CHARACTERS", 1)

    def read(content, user="user", numbers=("value",), labels=(), dates=(), times=(), per_user=(), **options):
        return read_panel(
            save(content),
            user=user,
            numbers=numbers,
            labels=labels,
            dates=dates,
            times=times,
            per_user=per_user,
            options=ReadOptions(**options),
        )

    return read


@pytest.fixture
def refusal(read):
    def refusal(content, **arguments):
        with pytest.raises(InputError) as caught:
            read(content, **arguments)
        assert len(str(caught.value).splitlines()) == 1
        return str(caught.value)

    return refusal
