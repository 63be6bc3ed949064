"""Write the files of docs/ that come from the code: api.md, keys.md and case.schema.json.

python scripts/build_docs.py
"""

from pathlib import Path

from api_reference import api_reference
from key_reference import key_reference

from gridreach.cases.files.schema import case_schema

DOCS = Path(__file__).parents[1] / "docs"

if __name__ == "__main__":
    writers = {"api.md": api_reference, "keys.md": key_reference, "case.schema.json": case_schema}
    for name, write in writers.items():
        (DOCS / name).write_text(write(), "utf-8", newline="\n")
