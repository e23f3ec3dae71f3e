"""Write a file, or a set of files, whole or not at all."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from .._errors import InputError

AnyPath = str | os.PathLike[str]


@contextlib.contextmanager
def atomic(path: AnyPath) -> Iterator[Path]:
    """A new file with the same ending, which takes the place of `path` if the block succeeds."""
    with _draft(path) as draft, _blaming(path):
        yield draft
        _flush(draft)
        draft.replace(os.path.realpath(path))


def write_texts(texts: Mapping[Path, str], obsolete: Iterable[Path] = ()) -> None:
    """Write files as UTF-8, and remove the `obsolete` ones. On a failure, nothing has changed."""
    with contextlib.ExitStack() as cleanup:
        drafts = {}
        for path, text in texts.items():
            draft = drafts[Path(os.path.realpath(path))] = cleanup.enter_context(_draft(path))
            with _blaming(path):
                draft.write_bytes(text.encode(errors="backslashreplace"))
                _flush(draft)
        _swap(drafts, list(obsolete))


def try_writing(folder: Path) -> None:
    """Raise OSError unless a file can be made there. On Windows, `tempfile` would try for ever."""
    trial = _hidden_beside(folder / "trial")
    trial.touch(exist_ok=False)
    trial.unlink()


def unwritable(path: AnyPath, reason: str) -> InputError:
    return InputError(
        f"{os.fspath(path)} cannot be written ({reason}): choose another path, "
        "or close the program that has it open."
    )


def _swap(drafts: Mapping[Path, Path], obsolete: list[Path]) -> None:
    """Put each draft in its target's place.

    The old files of a set are first moved aside, which Windows refuses for one that is open in
    Excel. They come back if any step fails.
    """
    old = [path for path in (*drafts, *obsolete) if os.path.lexists(path)]
    alone = len(drafts) == 1 and not obsolete
    aside = {} if alone else {path: _hidden_beside(path) for path in old}
    with contextlib.ExitStack() as undo:
        for path, hidden in aside.items():
            with _blaming(path):
                path.replace(hidden)
            undo.callback(hidden.replace, path)
        for target, draft in drafts.items():
            with _blaming(target):
                draft.replace(target)
            if target not in old:
                undo.callback(target.unlink)
        undo.pop_all()
    for hidden in aside.values():
        with contextlib.suppress(OSError):
            hidden.unlink()


@contextlib.contextmanager
def _draft(path: AnyPath) -> Iterator[Path]:
    """An empty file beside the one that `path` leads to, with its permissions."""
    target = Path(os.path.realpath(path))
    draft = _hidden_beside(target).with_suffix(Path(path).suffix)
    try:
        with _blaming(path):
            draft.touch(exist_ok=False)
            if target.exists():
                shutil.copymode(target, draft)
        yield draft
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _hidden_beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(6)}")


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextlib.contextmanager
def _blaming(path: AnyPath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise unwritable(path, error.strerror or str(error)) from error
