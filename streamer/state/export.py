"""Models apart from any input, as `lowrank state` moves them between folders, files and groups."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from solvers import snapshot
from streamer.errors import UserError
from streamer.jobs.catalog import Recipe
from streamer.jobs.job import TASK_STATE
from streamer.state.folder import DATABASE, StateFolder


@dataclass(frozen=True)
class Export:
    recipe: Recipe
    models: dict[str, bytes]

    @classmethod
    def of_folder(cls, folder: StateFolder) -> Self:
        recipe, job = folder.latest()
        return cls(
            recipe, {key: body for key, body in job.snapshots(False) if body and key != TASK_STATE}
        )

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            fields = snapshot.unpack("export", path.read_bytes())
        except OSError as error:
            raise UserError(f"cannot read {path}: {error.strerror}") from error
        except snapshot.SnapshotError as error:
            raise UserError(f"cannot open {path}: {error}") from error
        return cls(Recipe.from_description(fields["recipe"]), fields["models"])

    def save(self, path: Path) -> None:
        """Replace `path` in one step, so that a full disk leaves the old file."""
        if path.is_dir():
            raise UserError(f"{path} is a folder; name a file to export to")
        if path.name == DATABASE:
            raise UserError(f"{DATABASE} is the name of a state folder's database; choose another")
        partial = path.with_name(f".{path.name}.partial")
        try:
            with partial.open("wb") as file:
                file.write(
                    snapshot.pack(
                        "export", {"recipe": self.recipe.describe(), "models": self.models}
                    )
                )
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        except OSError as error:
            partial.unlink(missing_ok=True)
            raise UserError(f"cannot write to {path}: {error.strerror}") from error

    def add_to_folder(self, folder: StateFolder) -> None:
        """Add the models, in place of any of the same name."""
        recipe = self.recipe
        if description := folder.description():
            recipe.check_kind(description, folder.place)
            recipe = Recipe.from_description(description)
        folder.require_empty_journal()
        recipe.restored_job(self.models.items(), "the import")
        folder.checkpoint(recipe, self.models.items())
