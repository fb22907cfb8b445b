"""A search's progress as one safetensors file."""

import json
import time
from pathlib import Path
from typing import Any

import safetensors.torch
import torch

from qlp_lab.attack.training import HistoryRow, Progress
from qlp_lab.store.damage import DamagedError, set_aside
from qlp_lab.store.folder import FORMAT, write_file

INTERVAL_SECONDS = 3.0
MAX_SHARE_OF_TIME = 0.05


class Checkpoint:
    """Saves every few seconds; less often if saving would take over 5% of the time."""

    def __init__(self, path: Path):
        self.path, self._due = path, time.monotonic() + INTERVAL_SECONDS

    def load(self) -> Progress:
        if not self.path.exists():
            return Progress()
        try:
            with safetensors.safe_open(self.path, "pt") as file:
                tree = json.loads(file.metadata()["progress"])
                fields = _restored(tree, lambda name: file.get_tensor(name).clone())
            return Progress(**fields | {"history": [HistoryRow(*row) for row in fields["history"]]})
        except (safetensors.SafetensorError, OSError, ValueError, KeyError, TypeError) as error:
            set_aside(self.path.parent, [self.path.name], DamagedError(self.path, error))
            return Progress()

    def save_if_due(self, progress: Progress) -> None:
        if time.monotonic() >= self._due:
            self.save(progress)

    def save(self, progress: Progress) -> None:
        started = time.monotonic()
        tensors: dict[str, torch.Tensor] = {}
        metadata = {"format": str(FORMAT), "progress": json.dumps(_stored(vars(progress), tensors))}
        write_file(self.path, safetensors.torch.save(tensors, metadata))
        now = time.monotonic()
        self._due = now + max(INTERVAL_SECONDS, (now - started) / MAX_SHARE_OF_TIME)


def _stored(value: Any, tensors: dict[str, torch.Tensor]) -> Any:
    if isinstance(value, torch.Tensor):
        tensors[name := str(len(tensors))] = value.detach().clone().contiguous()
        return {"tensor": name}
    if isinstance(value, dict):
        return {key: _stored(item, tensors) for key, item in value.items()}
    return [_stored(item, tensors) for item in value] if isinstance(value, list) else value


def _restored(value: Any, tensor: Any) -> Any:
    if isinstance(value, dict):
        if "tensor" in value:
            return tensor(value["tensor"])
        return {key: _restored(item, tensor) for key, item in value.items()}
    return [_restored(item, tensor) for item in value] if isinstance(value, list) else value
