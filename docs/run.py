"""Run notebooks, two at a time. A run is both their inline tests and the site's input."""

import asyncio
import json
import re
import shutil
import tempfile
import time
from pathlib import Path

import nbformat
from execnb.nbio import nb2str
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbdev.clean import clean_nb

from docs.outputs import tidy
from docs.project import BuildError, Notebook, Project, write

WORKERS = 2
SECONDS = 600  # for a whole notebook, so that a hung kernel ends too


async def _execute(path: Path) -> Notebook:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as sockets:
        # Kernels that start together can pick the same TCP port; socket files cannot clash.
        kernel = AsyncKernelManager(transport="ipc", ip=f"{sockets}/kernel")
        client = NotebookClient(notebook, km=kernel, coalesce_streams=True)
        async with asyncio.timeout(SECONDS):
            await client.async_execute(cwd=str(path.parent), cleanup_kc=True)
    executed: Notebook = json.loads(nbformat.writes(notebook))
    return executed


def _clean(notebook: Notebook) -> str:
    """The notebook as it is committed: without what differs between two equal runs."""
    for cell in notebook["cells"]:
        if "outputs" in cell:
            cell["outputs"] = tidy(cell["outputs"])
    notebook["metadata"].pop("widgets", None)
    clean_nb(notebook)
    return str(nb2str(notebook))


async def _passes(project: Project, name: Path, into: Path, slots: asyncio.Semaphore) -> bool:
    async with slots:
        start = time.monotonic()
        try:
            write(into / name, _clean(await _execute(project.nbs / name)))
        except Exception as error:
            late = time.monotonic() - start >= SECONDS
            reason = f"Still running after {SECONDS} s" if late else str(error) or repr(error)
            print(
                f"FAILED  nbs/{name}", re.sub(r"\x1b\[[0-9;]*m", "", reason), sep="\n", flush=True
            )
            return False
        print(f"{time.monotonic() - start:4.0f} s  nbs/{name}", flush=True)
        return True


async def _run(project: Project, names: list[Path], into: Path) -> None:
    slots = asyncio.Semaphore(WORKERS)
    passed = await asyncio.gather(*(_passes(project, name, into, slots) for name in names))
    failed = [f"nbs/{name}" for name, ok in zip(names, passed, strict=True) if not ok]
    print(f"notebooks: {sum(passed)} passed, {len(failed)} failed")
    if failed:
        raise BuildError("failed: " + ", ".join(failed))


def run(project: Project) -> None:
    """Run every notebook into `project.runs`, and leave nbs/ as it is."""
    shutil.rmtree(project.runs, ignore_errors=True)
    asyncio.run(_run(project, project.names(), project.runs))


def refresh(project: Project, paths: list[Path]) -> None:
    """Run in place the notebooks at or under `paths`. One that fails is left as it was."""
    chosen: list[Path] = []
    for path in paths or [project.nbs]:
        names = [n for n in project.names() if (project.nbs / n).is_relative_to(path.resolve())]
        if not names:
            raise BuildError(f"no notebook at {path}; give a path such as nbs/index.ipynb")
        chosen += [name for name in names if name not in chosen]
    asyncio.run(_run(project, chosen, project.nbs))
