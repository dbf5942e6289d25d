"""Install tenbin as a stranger would, and run every example: check_installation.py wheel|git.

The environment is fresh, outside the checkout, on a path with spaces and Japanese, and read-only.
`git` installs the last commit.
"""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import tempfile
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NOBODY = 65534


def installed(kind: str, folder: Path) -> Path:
    venv.create(folder, with_pip=True)
    programs = folder / ("Scripts" if os.name == "nt" else "bin")
    pip, source = [programs / "python", "-m", "pip", "--quiet"], f"git+{ROOT.as_uri()}"
    if kind == "wheel":
        # From a copy of the tracked files, so that nothing left in the checkout can help.
        copy = folder.with_name("source")
        for name in subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True).split(
            "\0"
        )[:-1]:
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, copy], check=True)
        [source] = folder.glob("tenbin-*.whl")
    subprocess.run([*pip, "install", "-c", ROOT / "constraints.txt", source], check=True)
    return programs / "tenbin"


def permit(folder: Path, may_write: bool) -> None:
    for path in (own for own in (folder, *folder.rglob("*")) if not own.is_symlink()):
        path.chmod(path.stat().st_mode | 0o200 if may_write else path.stat().st_mode & ~0o222)


def check(tenbin: Path, work: Path) -> None:
    # Permissions do not bind root.
    user = {"user": NOBODY, "group": NOBODY} if os.name == "posix" and os.getuid() == 0 else {}
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "XDG_"))}
    work.mkdir()
    work.chmod(0o777)

    def run(*words: str) -> str:
        done = subprocess.run(
            [tenbin, *words],
            cwd=work,
            env=environment | {"HOME": str(work)},
            capture_output=True,
            encoding="utf-8",
            check=False,
            **user,
        )
        if done.returncode or "Traceback" in done.stderr:
            raise SystemExit(f"tenbin {' '.join(words)} failed:\n{done.stderr}")
        return done.stdout

    def example(name: str) -> None:
        folder = f"例 {name}"
        run("new", name, folder)
        run("run", f"{folder}/model.yaml", "--draws", "50")
        run("export", f"{folder}/model.yaml", "--draws", "0")
        for made in ("model-results/report.html", "model-results/report.docx", "model.xlsx"):
            if not (work / folder / made).stat().st_size:
                raise SystemExit(f"{name}: {made} is empty")
        print(f"{name}: new, run and export work", flush=True)

    with ThreadPoolExecutor(2) as pool:
        list(
            pool.map(example, [own["name"] for own in json.loads(run("new", "--json"))["examples"]])
        )


def main(kind: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch).chmod(0o755)
        folder = Path(scratch) / "天秤 の 環境"
        tenbin = installed(kind, folder)
        permit(folder, False)
        try:
            check(tenbin, Path(scratch) / "私の 分析")
        finally:
            permit(folder, True)


if __name__ == "__main__":
    if sys.argv[1:] not in (["wheel"], ["git"]):
        raise SystemExit(__doc__)
    main(sys.argv[1])
