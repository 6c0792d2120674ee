"""The example studies that ship with the package."""

import re
from pathlib import Path

import failprob
from failprob._atomic import atomic_write
from failprob._errors import InputError, suggest


def examples_folder() -> Path:
    package = Path(failprob.__file__).parent
    packed = package / "_examples"
    return packed if packed.is_dir() else package.parent / "configs"


def list_examples() -> dict[str, str]:
    """Return what each example shows, which is its first line."""
    studies = sorted(examples_folder().glob("*.yaml"))
    return {s.stem: s.read_text("utf-8").partition("\n")[0].lstrip("# ") for s in studies}


def write_example(name: str, folder: Path) -> list[Path]:
    """Copy a study and the files it names, the study first. No file of the user's is replaced."""
    name = name.removesuffix(".yaml")
    if name not in list_examples():
        raise InputError(f"There is no example '{name}'. {suggest(name, list_examples())}")
    home = examples_folder()
    study = home / f"{name}.yaml"
    copies = {folder / f.relative_to(home): f.read_bytes() for f in (study, *_named_in(study))}
    for target, content in copies.items():
        if target.exists() and target.read_bytes() != content:
            raise InputError(f"{target} exists and differs. Move it, or choose another --out.")
    for target, content in copies.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        atomic_write(target, content)
    return list(copies)


def _named_in(study: Path) -> list[Path]:
    text = re.sub(r"(?m)(^|\s)#.*|\{\{study_dir\}\}/", " ", study.read_text("utf-8"))
    words = set(re.findall(r"[\w./-]+", text))
    files = (path for path in sorted(study.parent.rglob("*")) if path.is_file())
    return [path for path in files if path.relative_to(study.parent).as_posix() in words]
