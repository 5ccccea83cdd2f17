"""Installed outside the checkout, with only its declared dependencies, the package runs the main job."""

import json
import os
import shutil
import subprocess
import sys
import venv

import pytest


def run(*arguments, folder):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    finished = subprocess.run(
        arguments, cwd=folder, env=environment, capture_output=True, text=True, check=False
    )
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


@pytest.mark.slow
def test_a_wheel_and_a_git_url_both_install_and_run_the_main_job(repository, tmp_path):
    if not (repository / ".git").exists() or shutil.which("git") is None:
        pytest.skip("needs a git checkout")
    venv.create(tmp_path / "env", with_pip=False)
    scripts = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    pip = [sys.executable, "-m", "pip", "--quiet", "--python", scripts / "python"]
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", "dist", repository, folder=tmp_path)

    for name, source in (("wheel", next(tmp_path.glob("dist/*.whl"))), ("git", f"git+{repository.as_uri()}")):
        folder = tmp_path / name
        folder.mkdir()
        run(*pip, "install", "--no-compile", source, folder=folder)
        assert "tether" in run(scripts / "unreel", "example", folder=folder)
        run(scripts / "unreel", "example", "sail", folder=folder)
        run(scripts / "unreel", "deploy", "sail.yaml", folder=folder)
        summary = json.loads((folder / "results" / "sail" / "summary.json").read_text())
        assert summary["metrics"]["swing"] < summary["baseline"]["swing"] / 1000
        run(*pip, "uninstall", "--yes", "unreel", folder=folder)
