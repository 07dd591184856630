"""The models that `lowrank state` moves between folders, files and groups. It has no offsets."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from solvers import snapshot
from streamer.errors import UserError, as_user_error
from streamer.jobs.catalog import Recipe
from streamer.jobs.job import TASK_STATE
from streamer.state.folder import DATABASE, JOURNAL, StateFolder


@dataclass(frozen=True)
class Export:
    recipe: Recipe
    models: dict[str, bytes]

    @classmethod
    def of_folder(cls, folder: StateFolder) -> Self:
        recipe, job = folder.latest()
        models = {key: body for key, body in job.snapshots(False) if body and key != TASK_STATE}
        return cls(recipe, models)

    @classmethod
    def load(cls, path: Path) -> Self:
        """Read an exported file or a state folder."""
        if path.is_dir():
            with StateFolder(path, write=False) as folder:
                return cls.of_folder(folder)
        with as_user_error(f"cannot read {path}"):
            packed = path.read_bytes()
        with as_user_error(f"cannot open {path}", snapshot.SnapshotError):
            fields = snapshot.unpack("export", packed)
        return cls(Recipe.from_description(fields["recipe"], str(path)), fields["models"])

    def describe(self) -> dict[str, Any]:
        """Restore the models, which checks them, and return what `lowrank state inspect` shows."""
        job = self.recipe.restored_job(self.models.items(), "the saved state")
        sizes = {key: len(body) for key, body in self.models.items()}
        held = {"models": job.model_count(), "summary": job.summary(), "bytes": sizes}
        return self.recipe.describe() | held

    def save(self, path: Path) -> None:
        """Replace `path` in one step, so that a full disk leaves the old file."""
        if path.is_dir():
            raise UserError(f"{path} is a folder; name a file to export to")
        if path.name in (DATABASE, JOURNAL):
            raise UserError(f"{path.name} is the name of a state folder's database; choose another")
        partial = path.with_name(f".{path.name}.partial")
        packed = snapshot.pack("export", {"recipe": self.recipe.describe(), "models": self.models})
        try:
            with partial.open("wb") as file:
                file.write(packed)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        except OSError as error:
            partial.unlink(missing_ok=True)
            raise UserError(f"cannot write to {path}: {error.strerror}") from error

    def add_to_folder(self, path: Path) -> None:
        """Add the models, replacing those of the same name."""
        recipe = self.recipe
        with StateFolder(path, write=True) as folder:
            if description := folder.description():
                recipe.check_kind(description, folder.place)
                recipe = Recipe.from_description(description, folder.place)
            folder.require_empty_journal()
            recipe.restored_job(self.models.items(), "the import")
            folder.checkpoint(recipe, self.models.items())
