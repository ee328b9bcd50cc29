"""Generated files that are committed: compare them with what they should be, or rewrite them."""

from dataclasses import dataclass
from pathlib import Path

from docs.project import BuildError, write


@dataclass(frozen=True)
class Generated:
    """The `wanted` contents by path from `root`, and the `present` files that they replace."""

    root: Path
    wanted: dict[Path, bytes]
    present: list[Path]

    def faults(self) -> dict[Path, str]:
        found = {path.relative_to(self.root): path.read_bytes() for path in self.present}
        return {
            path: "missing" if path not in found else "stale" if path in self.wanted else "stray"
            for path in sorted(found.keys() | self.wanted.keys())
            if found.get(path) != self.wanted.get(path)
        }

    def check(self, remedy: str) -> None:
        if faults := self.faults():
            lines = [f"{fault}: {path}" for path, fault in faults.items()]
            raise BuildError("\n".join([*lines, remedy]))

    def update(self) -> None:
        for path, fault in self.faults().items():
            if fault == "stray":
                (self.root / path).unlink()
            else:
                write(self.root / path, self.wanted[path])
            print("removed" if fault == "stray" else "wrote", path)
