"""Run notebooks, two at a time. A run is both their inline tests and the site's input."""

import asyncio
import json
import os
import re
import shutil
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

import nbformat
from execnb.nbio import nb2str
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbdev.clean import clean_nb

from docs.cells import tidy
from docs.project import BuildError, Notebook, Project, write

WORKERS = 2
SECONDS = 600  # for a whole notebook, so that a hung kernel ends too


@dataclass(frozen=True)
class _Setting:
    """The folder in which the notebooks run, and their kernels' Python and environment."""

    nbs: Path
    python: str = sys.executable
    environment: dict[str, str] = field(default_factory=lambda: dict(os.environ))


def _kernel(python: str, scratch: Path) -> AsyncKernelManager:
    command = [python, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec = {"argv": command, "display_name": "python3", "language": "python"}
    write(scratch / "python3/kernel.json", json.dumps(spec))
    specs = KernelSpecManager(kernel_dirs=[str(scratch)])
    # Kernels that start together can pick the same TCP port; socket files cannot clash.
    return AsyncKernelManager(kernel_spec_manager=specs, transport="ipc", ip=f"{scratch}/kernel")


async def _execute(setting: _Setting, name: Path) -> Notebook:
    path = setting.nbs / name
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as scratch:
        kernel = _kernel(setting.python, Path(scratch))
        client = NotebookClient(
            notebook, km=kernel, coalesce_streams=True, shutdown_kernel="immediate"
        )
        async with asyncio.timeout(SECONDS):
            await client.async_execute(
                cwd=str(path.parent), env=setting.environment, cleanup_kc=True
            )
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


async def _passes(setting: _Setting, name: Path, into: Path, slots: asyncio.Semaphore) -> bool:
    async with slots:
        start = time.monotonic()
        try:
            write(into / name, _clean(await _execute(setting, name)))
        except Exception as error:
            late = time.monotonic() - start >= SECONDS
            reason = f"Still running after {SECONDS} s" if late else str(error) or repr(error)
            print(
                f"FAILED  nbs/{name}", re.sub(r"\x1b\[[0-9;]*m", "", reason), sep="\n", flush=True
            )
            return False
        print(f"{time.monotonic() - start:4.0f} s  nbs/{name}", flush=True)
        return True


async def _run(setting: _Setting, names: list[Path], into: Path) -> None:
    slots = asyncio.Semaphore(WORKERS)
    passed = await asyncio.gather(*(_passes(setting, name, into, slots) for name in names))
    failed = [f"nbs/{name}" for name, ok in zip(names, passed, strict=True) if not ok]
    print(f"notebooks: {sum(passed)} passed, {len(failed)} failed")
    if failed:
        raise BuildError("failed: " + ", ".join(failed))


def run(project: Project, python: Path | None = None) -> None:
    """Run every notebook into `project.runs`, and leave nbs/ as it is.

    With `python`, run them as a reader would: in a copy of nbs/ away from the checkout, and with
    only what is installed for that interpreter.
    """
    shutil.rmtree(project.runs, ignore_errors=True)
    with tempfile.TemporaryDirectory() as away:
        setting = _Setting(project.nbs)
        if python:
            copy = shutil.copytree(project.nbs, Path(away, "nbs"))
            environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
            setting = _Setting(copy, str(python.absolute()), environment)
        asyncio.run(_run(setting, project.names(), project.runs))


def refresh(project: Project, paths: list[Path]) -> None:
    """Run in place the notebooks at or under `paths`. One that fails is left as it was."""
    chosen: list[Path] = []
    for path in paths or [project.nbs]:
        names = [n for n in project.names() if (project.nbs / n).is_relative_to(path.resolve())]
        if not names:
            raise BuildError(f"no notebook at {path}; give a path such as nbs/index.ipynb")
        chosen += [name for name in names if name not in chosen]
    asyncio.run(_run(_Setting(project.nbs), chosen, project.nbs))
