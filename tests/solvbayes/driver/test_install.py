import re
import subprocess
import sys

import pytest

pytestmark = pytest.mark.install


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_without_its_venv_on_path(
    source, checkout, tmp_path, bare_environment
):
    package = f"git+{checkout.as_uri()}"
    if source == "wheel":
        subprocess.run([sys.executable, "-m", "build", "-o", tmp_path, checkout], check=True)
        (package,) = tmp_path.glob("*.whl")
    venv = tmp_path / "venv"
    subprocess.run([sys.executable, "-m", "venv", venv], check=True)
    subprocess.run([venv / "bin/pip", "install", "--quiet", "--no-compile", package], check=True)
    done = subprocess.run(
        [venv / "bin/solvbayes", "run", "CCO", "--protocol", "smoke"],
        cwd=tmp_path,
        env=bare_environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "\tok\t" in (tmp_path / "results/summary.tsv").read_text()
    assert (tmp_path / "results/report.html").exists()

    page = (checkout / "docs/python.md").read_text("utf-8")
    example = "".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    command = [venv / "bin/python", "-c", example]
    assert b"ethanol" in subprocess.check_output(command, cwd=tmp_path, env=bare_environment)
