"""Store what later releases must keep: the results of a folder's cases, and the interface.

    python scripts/keep_release.py tests/released/VERSION

Run it once for a release, on a copy of the last release's cases with any new keys added.
"""

import json
import sys
from pathlib import Path

import gridreach as gr

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from interface import interface


def main(folder: Path) -> None:
    if (folder / "interface.json").exists():
        sys.exit(f"{folder} is a release already, and those never change")
    for case in sorted(folder.glob("*.yaml")):
        result = gr.run(case)
        used = result.tables["assumptions"]
        used["value"] = used.value.str.replace(f"{folder}/", "")
        out = result.save(folder / case.stem)
        for name in ("report.html", "results.xlsx"):  # large, and never read back
            (out / name).unlink()
        summary = out / "summary.json"
        summary.write_text(summary.read_text("utf-8").replace(f"{folder}/", ""), "utf-8")
    lines = [f" {json.dumps(name)}: {json.dumps(keys)}" for name, keys in interface().items()]
    (folder / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).absolute())
