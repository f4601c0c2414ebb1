import json
import subprocess
import sys
import zipfile

from tests.support import ROOT


def test_the_wheel_holds_all_of_the_package_and_runs_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path)
        packed = set(wheel.namelist())
    sources = (path for path in (ROOT / "hil").rglob("*") if path.suffix in (".py", ".toml", ".typed"))
    assert {path.relative_to(ROOT).as_posix() for path in sources} <= packed

    def python(*arguments):
        return subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, check=True, capture_output=True, text=True
        ).stdout

    assert python("-c", "import hil; print(hil.__file__)").startswith(str(tmp_path))
    assert len(json.loads(python("-m", "hil", "design", "tilt", "--json"))["L"]) == 2
