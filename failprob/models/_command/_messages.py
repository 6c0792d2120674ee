"""Texts that a run's files must hold, or must not."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from failprob._errors import ModelError
from failprob.models._command._text import decoded, quoted


@dataclass(frozen=True)
class Messages:
    """Both are keyed by a file's name in the run's folder."""

    require: Mapping[str, list[str]] = field(default_factory=dict)
    forbid: Mapping[str, list[str]] = field(default_factory=dict)

    @property
    def files(self) -> set[str]:
        return {*self.require, *self.forbid}

    def definition(self) -> dict[str, dict[str, list[str]]]:
        """Return only what is set, so that a step with neither keeps its stored runs."""
        keys = {"require": self.require, "forbid": self.forbid}
        return {
            key: {file: sorted(set(texts)) for file, texts in files.items()}
            for key, files in keys.items()
            if files
        }

    def check(self, folder: Path) -> None:
        """Raise `ModelError` for a run that breaks a rule. A missing file holds no text."""
        for file, texts in self.forbid.items():
            for content in _readings(folder / file):
                for text in texts:
                    if (place := content.find(text)) >= 0:
                        raise ModelError(
                            f"{file} holds the forbidden text {text!r}, in {quoted(content, place)}"
                        )
        for file, texts in self.require.items():
            if not (contents := _readings(folder / file)):
                raise ModelError(f"it wrote no {file}, which must hold {texts[0]!r}")
            for text in texts:
                if not any(text in content for content in contents):
                    end = len(contents[0].rstrip())
                    last = f"It ends with {quoted(contents[0], end)}" if end else "It is empty"
                    raise ModelError(f"{file} lacks the required text {text!r}. {last}")


def _readings(path: Path) -> list[str]:
    """Return the file's text. One that is not UTF-8 is also read in Windows' Western code page."""
    if not path.is_file():
        return []
    content = path.read_bytes()
    text = decoded(content)
    if "\ufffd" not in text:
        return [text]
    return [text, decoded(content.decode("cp1252", "replace").encode())]
