"""Device profiles: the YAML files in ``devices/``."""

import warnings
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import Any

import yaml

from qlp_lab.errors import InputError, TooLargeError, suggest
from qlp_lab.shipped import shipped


@dataclass(frozen=True)
class Profile:
    """How to open one PennyLane device, and how wide a circuit it may be given."""

    device: str
    options: dict[str, Any]
    precision: str
    max_wires: int | None
    diff_method: str
    install: str

    def open(self) -> Any:
        """A new device that sizes itself to each circuit. It never stands in for another."""
        import numpy as np
        import pennylane as qml

        self.require_installed()
        options = dict(self.options)
        if self.device.startswith("lightning"):
            options["c_dtype"] = {"double": np.complex128, "single": np.complex64}[self.precision]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                device = qml.device(self.device, **options)
                device.execute(qml.tape.QuantumScript([], [qml.expval(qml.Z(0))]))
                return qml.device(self.device, **options)
        except Exception as error:  # A missing driver surfaces as almost any type.
            raise InputError(
                f"device '{self.device}' is installed but does not start here ({error}). "
                f"It needs: {self.install}."
            ) from error

    def require_installed(self) -> None:
        if not entry_points(group="pennylane.plugins", name=self.device):
            raise InputError(
                f"device '{self.device}' is not installed. To install it: {self.install}."
            )

    def require_fit(self, wires: int) -> None:
        if self.max_wires is not None and wires > self.max_wires:
            raise TooLargeError(
                f"the circuit has {wires} wires, and device '{self.device}' takes at most "
                f"{self.max_wires}. Use --device auto, or a smaller game."
            )

    def native(self, ops: list[Any]) -> list[Any]:
        """The operations in the form that the device runs best."""
        from qlp_lab.circuits.lowering import lower

        return ops if self.device == "qlp.sparse" else lower(ops)

    def qnode_options(self) -> dict[str, Any]:
        # Without device_vjp, lightning's gradients reach torch with only eight good digits.
        adjoint = self.diff_method == "adjoint"
        return {"interface": "torch", "diff_method": self.diff_method, "device_vjp": adjoint}


def profile(name: str) -> Profile:
    """The shipped profile of this name."""
    files = shipped("devices")
    if name.lower() not in files:
        raise InputError(
            f"--device: there is no device '{name}'. {suggest(name, ['auto', *files])}"
        )
    return Profile(**yaml.safe_load(files[name.lower()].read_text(encoding="utf-8")))
