"""The zip, the wheel and an install from git."""

import configparser
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import PurePosixPath

import pytest
from build_zip import build
from checkout import ROOT

NUMERICAL = {"numpy", "scipy", "pandas", "shapely", "pyproj", "matplotlib"}
EXAMPLES = {
    f"{page.stem}-{position}": code
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    for position, code in enumerate(
        re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S)
    )
}


def call(*command, cwd=None):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_zip_follows_the_repository_rules(tmp_path):
    build(tmp_path / "plugin.zip")
    archive = zipfile.ZipFile(tmp_path / "plugin.zip")
    paths = [PurePosixPath(name) for name in archive.namelist()]
    assert {path.parts[0] for path in paths} == {"spatial_demog"}
    parts = {part for path in paths for part in path.parts}
    assert not [part for part in parts if part.startswith((".", "__pycache__", "test"))]
    assert b"GNU GENERAL PUBLIC LICENSE" in archive.read("spatial_demog/LICENSE")
    parser = configparser.ConfigParser()
    parser.read_string(archive.read("spatial_demog/metadata.txt").decode())
    metadata = parser["general"]
    assert (metadata["qgisMinimumVersion"], metadata["qgisMaximumVersion"]) == ("3.22", "4.99")
    assert all(metadata[key] for key in ("name", "description", "about", "author", "email"))
    assert f"spatial_demog/{metadata['icon']}" in archive.namelist()
    assert f'version = "{metadata["version"]}"' in (ROOT / "pyproject.toml").read_text()


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree, committed to a repository of its own."""
    folder = tmp_path_factory.mktemp("source") / "copy"
    left_out = shutil.ignore_patterns(".*", "__pycache__", "build", "dist", "demo-output")
    shutil.copytree(ROOT, folder, ignore=left_out)
    call("git", "init", "-q", cwd=folder)
    call("git", "add", "-A", cwd=folder)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.org")
    call("git", *identity, "commit", "-qm", "Copy", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def clean_python(repository, tmp_path_factory):
    """A Python without QGIS that has the wheel, and the newest libraries that it asks for."""
    folder = tmp_path_factory.mktemp("clean")
    call(sys.executable, "-m", "venv", folder / "venv")
    python = folder / "venv" / "bin" / "python"
    call(python, "-I", "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, repository)
    call(python, "-I", "-m", "pip", "install", "-q", *folder.glob("*.whl"))
    return python


def test_the_wheel_holds_all_of_core_and_needs_no_qgis(clean_python):
    modules = [
        ".".join(("spatial_demog", *path.relative_to(ROOT).with_suffix("").parts))
        for path in (ROOT / "core").rglob("[!_]*.py")
    ]
    code = (
        f"import importlib.util, {', '.join(modules)}; from spatial_demog.core import *; "
        "print(importlib.util.find_spec('qgis'), spatial_demog.__file__)"
    )
    assert re.match(r"None .*/site-packages/spatial_demog/", call(clean_python, "-I", "-c", code))


def test_pip_installs_from_git(clean_python, repository, tmp_path):
    install = ("-m", "pip", "install", "-q", "--no-deps", "--target", tmp_path)
    call(clean_python, "-I", *install, f"git+{repository.as_uri()}")
    code = "from spatial_demog.core import local_correlation as f; print(f.__code__.co_filename)"
    assert call(clean_python, "-E", "-c", code, cwd=tmp_path).startswith(str(tmp_path))


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_in_the_docs_run_without_qgis(clean_python, tmp_path, name):
    assert call(clean_python, "-I", "-c", EXAMPLES[name], cwd=tmp_path).strip()


def test_the_docs_show_every_public_function():
    from spatial_demog import core

    shown = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    assert not [name for name in core.__all__ if name not in shown]


def in_qgis(code):
    start = f"import sys; sys.path.insert(0, {str(ROOT / 'scripts')!r}); import checkout\n"
    return call(sys.executable, "-c", start + code)


def test_loading_the_plugin_imports_no_numerical_library_and_no_panel():
    code = """
import qgis.core
before = set(sys.modules)
provider = checkout.start_provider()
print(len([each.shortHelpString() for each in provider.algorithms()]), *set(sys.modules) - before)
"""
    count, *loaded = in_qgis(code).split()
    assert count == "16"
    assert not NUMERICAL & set(loaded)
    assert not [name for name in loaded if name.endswith((".panel", ".window"))]


@pytest.mark.parametrize("library", sorted(NUMERICAL - {"pyproj"}))
def test_a_missing_library_is_named_with_its_remedy(library, tmp_path):
    code = f"""
from qgis.core import QgsProcessingContext, QgsProcessingFeedback
sys.modules[{library!r}] = None
algorithm = checkout.start_provider().algorithm("ldms")
from spatial_demog.spatial_demog_plugin.examples import example_inputs
class Feedback(QgsProcessingFeedback):
    def reportError(self, text, fatal=False):
        print(text)
values = dict(example_inputs(algorithm), OUTPUT="memory:", REPORT={str(tmp_path / "r.html")!r})
algorithm.run(values, QgsProcessingContext(), Feedback())
"""
    said = in_qgis(code)
    assert f"apt-get install python3-{library}" in said and "Traceback" not in said
