"""Turn the weights that a job starts from into the parameters of its first restart."""

import safetensors.torch
import torch

from qlp_lab.attack.ansatz import STATE, load_state
from qlp_lab.attack.factory import module_of
from qlp_lab.attack.sources import ModuleSource, Source
from qlp_lab.attack.variational import Variational
from qlp_lab.config.job import Job
from qlp_lab.errors import InputError, shown


def source_and_start(job: Job, adversary: Variational) -> tuple[Source, torch.Tensor | None]:
    """Say what a run trains, and at which point its first restart begins, if not at random."""
    nothing = adversary.initial(torch.Generator())
    if owner := job.objects.get("module"):
        source = ModuleSource(owner, job.objects["weights"])
    elif (module := module_of(adversary)) is not None:
        if job.start:
            stored = {n: v for n, v in _stored(job).items() if n != "parameters"}
            for prefix in (STATE, "ansatz."):  # From a run, or from an Adversary's state_dict.
                if all(name.startswith(prefix) for name in stored):
                    stored = {name.removeprefix(prefix): value for name, value in stored.items()}
            load_state(module, stored, "the tensors of optimizer.start")
        source = ModuleSource(module, lambda: nothing)
    else:
        return Source(), fitted_start(job, nothing) if job.start else None
    return source, source.now


def _subject(job: Job) -> str:
    given = job.config.optimizer.start
    return f"optimizer.start is {shown(given)}, which" if given else "the Adversary"


def _stored(job: Job) -> dict[str, torch.Tensor]:
    assert job.start is not None
    try:
        return safetensors.torch.load(job.start.data)
    except safetensors.SafetensorError:
        raise InputError(
            f"{_subject(job)} has no trained weights that the lab can read. It reads no pickle: "
            "save a state_dict with safetensors.torch.save_file, and not with torch.save."
        ) from None


def fitted_start(job: Job, fresh: torch.Tensor) -> torch.Tensor:
    """Return the start's weights, if they have the shape of the random weights ``fresh``.

    A complex matrix is stored with a last axis of two, which ``fresh`` may lack. Matrices on fewer
    work qubits get the identity on the others.
    """
    assert job.start is not None
    subject, stored = _subject(job), _stored(job)
    if "weights_orig" in stored and "weights_mask" in stored:  # From a pruned Adversary.
        stored["weights"] = stored["weights_orig"] * stored["weights_mask"]
    if (weights := stored.get("parameters", stored.get("weights"))) is None:
        raise InputError(
            f"{subject} has no trained weights, only {shown(list(stored))}. Name the run of a "
            "trained adversary, or a state_dict with the entry 'weights'."
        )
    is_matrix = job.config.adversary.name == "unitary" and fresh.dim() > 1
    if is_matrix and weights.dim() in (3, 4) and len(weights) == len(fresh):
        weights = _widened(job, weights, fresh.shape[1], subject)
    if weights.shape not in (fresh.shape, *[(*fresh.shape, 2)] * is_matrix):
        raise InputError(
            f"{subject} has weights of the shape {tuple(weights.shape)}, and this job's adversary "
            f"needs {tuple(fresh.shape)}. Use the same adversary and game.queries as the start, "
            "and as many wires."
        )
    if weights.is_complex() or not weights.isfinite().all():
        raise InputError(f"{subject} has weights that are not finite and real-valued. Use others.")
    return weights.to(torch.float64)


def _widened(job: Job, matrices: torch.Tensor, size: int, subject: str) -> torch.Tensor:
    """Add the work qubits that this job has and its start lacks, as the least significant wires."""
    assert job.start is not None
    old, had = matrices.shape[1], job.start.work_qubits
    has = getattr(job.config.adversary, "work_qubits", 0)
    if old != matrices.shape[2] or not old or (had is not None and old << has != size << had):
        return matrices
    if old > size and had is not None:
        raise InputError(
            f"{subject} has {had} work qubits, and adversary.work_qubits is {has}. "
            f"Give {had} or more."
        )
    if size % old:
        return matrices
    identity = torch.eye(size // old, dtype=matrices.dtype)
    wide = torch.einsum("mij...,ab->miajb...", matrices, identity)
    return wide.reshape(len(matrices), size, size, *matrices.shape[3:])


def as_complex(matrices: torch.Tensor) -> torch.Tensor:
    """Give real-valued matrices an imaginary part of 0, which a search can then change."""
    return matrices if matrices.dim() > 3 else torch.stack([matrices, 0 * matrices], -1)
