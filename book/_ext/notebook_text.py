"""Print a notebook as plain text, for git's diffs: each cell's source, metadata and outputs."""

import json
import sys
from pathlib import Path


def as_text(notebook: bytes) -> bytes:
    """Return the cells one below another. A damaged notebook, as in a merge, stays as it is."""
    try:
        data = json.loads(notebook)
    except ValueError:
        return notebook
    lines = [f"%% notebook {json.dumps(data['metadata'], ensure_ascii=False)}"]
    for cell in data["cells"]:
        metadata = json.dumps(cell["metadata"], ensure_ascii=False) if cell["metadata"] else ""
        lines += ["", f"%% {cell['cell_type']} {metadata}".strip(), "".join(cell["source"])]
        for output in cell.get("outputs", []):
            text = output.get("text") or output.get("data", {}).get("text/plain", "")
            lines += [f"%% output: {output['output_type']}", "".join(text).rstrip()]
    return "\n".join([*lines, ""]).encode()


if __name__ == "__main__":
    sys.stdout.buffer.write(as_text(Path(sys.argv[1]).read_bytes()))
