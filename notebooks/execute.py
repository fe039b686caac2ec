"""Run the notebooks, and fail if a cell raises or warns."""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parent


def execute(path, write):
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(notebook, timeout=900, record_timing=False, coalesce_streams=True)
    client.execute(cwd=FOLDER)
    for cell in notebook.cells:
        for output in [o for o in cell.get("outputs", []) if o.get("name") == "stderr"]:
            # NumPyro imports tqdm, which warns if Jupyter has no widgets.
            if "Warning: " in output.text.replace("TqdmWarning: IProgress not found", ""):
                raise SystemExit(f"{path.name} warns: {output.text}")
            cell.outputs.remove(output)  # a progress bar
    if write:
        nbformat.write(notebook, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, default=sorted(FOLDER.glob("*.ipynb")))
    parser.add_argument("--write", action="store_true", help="store the new outputs")
    args = parser.parse_args()
    if not args.write:
        # A check needs each cell to run, and not a long study's precision.
        os.environ.setdefault("NOTEBOOK_REPLICATES", "200")
    with ProcessPoolExecutor(2) as pool:
        runs = {path: pool.submit(execute, path, args.write) for path in args.paths}
        for path, run in runs.items():
            run.result()
            print(path.name, flush=True)
