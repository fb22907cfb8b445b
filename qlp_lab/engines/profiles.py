"""Device profiles: the YAML files in ``devices/``, and the like for any other PennyLane device."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Any, TypeAlias

import yaml

from qlp_lab.engines.channels import NO_CHANNELS
from qlp_lab.errors import InputError, TooLargeError, flag, shown, suggest
from qlp_lab.shipped import shipped

if TYPE_CHECKING:
    import pennylane as qml

Device: TypeAlias = "str | qml.devices.Device"
"""A profile's name, the name of an installed PennyLane device, or a device."""

_LIGHTNING_UP_TO = 20
_MOST_WIRES = {"default.mixed": 12, "reference.qubit": 18}
"""The widths that stay near 1 GiB, on those of PennyLane's simulators that have no profile."""


@dataclass(frozen=True)
class Profile:
    """How to open one PennyLane device, and how wide a circuit it may be given.

    Attributes:
        argument: what the caller calls its choice of device, for error messages.
        given: the caller's own device object, if it passed one.
    """

    device: str
    options: dict[str, Any]
    precision: str
    max_wires: int | None
    diff_method: str
    install: str
    argument: str = field(default_factory=lambda: flag("device"))
    given: Any = None

    @property
    def takes_channels(self) -> bool:
        return not self.device.startswith(NO_CHANNELS)

    def open(self) -> Any:
        """Return the caller's device, or open a new one that sizes itself to each circuit.

        No other device is ever opened in its place. A device that gets a NOT gate wrong is refused.
        """
        import numpy as np
        import pennylane as qml

        if self.given is not None:
            return self.given
        self.require_installed()
        options = dict(self.options)
        if self.device.startswith("lightning"):
            options["c_dtype"] = {"double": np.complex128, "single": np.complex64}[self.precision]
        try:
            with warnings.catch_warnings(), qml.QueuingManager.stop_recording():
                warnings.simplefilter("ignore")
                device = qml.device(self.device, **options)
                flipped = device.execute(qml.tape.QuantumScript([qml.X(0)], [qml.expval(qml.Z(0))]))
                device = qml.device(self.device, **options)
        except Exception as error:  # A missing driver surfaces as almost any type.
            raise InputError(
                f"device '{self.device}' is installed but does not start here ({error}). "
                f"It needs: {self.install}."
            ) from error
        if not np.allclose(flipped, -1, atol=1e-5):
            raise _no_qubits(self.argument, self.device)
        return device

    def require_installed(self) -> None:
        if self.given is None and not entry_points(group="pennylane.plugins", name=self.device):
            raise InputError(
                f"device '{self.device}' is not installed. To install it: {self.install}."
            )

    def require_fit(self, wires: int) -> None:
        if self.max_wires is not None and wires > self.max_wires:
            fix = "--device auto" if self.argument == "--device" else f'{self.argument}="auto"'
            raise TooLargeError(
                f"the circuit has {wires} wires, and device '{self.device}' takes at most "
                f"{self.max_wires}. Use {fix}, or a smaller game."
            )

    def native(self, ops: list[Any]) -> list[Any]:
        """Put the operations in the form that the device runs best."""
        from qlp_lab.circuits.lowering import lower

        return ops if self.device == "qlp.sparse" else lower(ops)

    def qnode_options(self) -> dict[str, Any]:
        # Without device_vjp, lightning's gradients reach torch with only eight good digits.
        adjoint = self.diff_method == "adjoint"
        return {"interface": "torch", "diff_method": self.diff_method, "device_vjp": adjoint}

    def fitted(self, tape: Any) -> Any:
        """Refuse a tape that is too wide. If the device has wires of its own, move it onto them."""
        import pennylane as qml

        self.require_fit(len(tape.wires))
        theirs = getattr(self.given, "wires", None)
        if not theirs or set(tape.wires) <= set(theirs):
            return tape
        (moved,), _ = qml.map_wires(tape, dict(zip(tape.wires, theirs, strict=False)))
        moved.trainable_params = tape.trainable_params
        return moved

    def qnode(self, circuit: Callable[..., Any], **options: Any) -> "qml.QNode":
        """Make a QNode on this device, whose tapes pass through :meth:`fitted` and the guard.

        Its drawings show each oracle as its named steps.
        """
        import pennylane as qml

        from qlp_lab.circuits.steps import shown_in_steps
        from qlp_lab.engines.guard import GuardedQNode

        def fit_to_device(tape: Any) -> Any:
            return [self.fitted(tape)], lambda results: results[0]

        node = GuardedQNode(circuit, self.open(), **options)
        return shown_in_steps(qml.transform(fit_to_device)(node))


def profile(name: str) -> Profile:
    """Load the shipped profile of this name."""
    files = shipped("devices")
    if name.lower() not in files:
        raise InputError(
            f"{flag('device')}: there is no device '{name}'. {suggest(name, ['auto', *files])}"
        )
    return Profile(**yaml.safe_load(files[name.lower()].read_text(encoding="utf-8")))


def resolve(device: Any, argument: str = "device", wires: int | None = None) -> Profile:
    """Find the profile for a shipped name, an installed device's name, or a device object.

    Errors name ``argument``. ``"auto"`` is lightning for a circuit of up to 20 ``wires``, and
    ``qlp.sparse`` for a wider one or one of unknown width.

    >>> resolve("default.mixed").max_wires, resolve("auto", wires=3).device
    (12, 'lightning.qubit')
    """
    if isinstance(device, Profile):
        return replace(device, argument=argument)
    if not isinstance(device, str):
        return _of_object(device, argument)
    if device.lower() == "auto":
        narrow = wires is not None and wires <= _LIGHTNING_UP_TO
        device = "lightning.qubit" if narrow else "qlp.sparse"
    if device.lower() not in shipped("devices"):
        installed = {entry.name for entry in entry_points(group="pennylane.plugins")}
        if installed.isdisjoint((device, device.lower())):
            names = sorted(name for name in installed | {*shipped("devices")} if _has_qubits(name))
            raise InputError(
                f"{argument} is {shown(device)}, and no such device is installed. "
                f"{suggest(device, ['auto', *names])}"
            )
        device = device if device in installed else device.lower()
    return _named(device, argument)


def _named(name: str, argument: str) -> Profile:
    if not _has_qubits(name):
        raise _no_qubits(argument, name)
    if name.lower() in shipped("devices"):
        return replace(profile(name), argument=argument)
    needs = f"whatever its documentation lists. To give it options, pass a qml.device as {argument}"
    return Profile(name, {}, "double", _MOST_WIRES.get(name), "best", needs, argument)


def _of_object(device: Any, argument: str) -> Profile:
    import pennylane as qml

    if not isinstance(device, qml.devices.Device):
        raise InputError(
            f'{argument} is {shown(device)}. Give a name such as "default.qubit", or a qml.device.'
        )
    named = _named(getattr(device, "short_name", None) or device.name, argument)
    return replace(
        named,
        given=device,
        max_wires=len(device.wires) if device.wires else named.max_wires,
        diff_method="best" if device.shots else named.diff_method,
    )


def _has_qubits(name: str) -> bool:
    return not name.startswith(("null.", "default.qutrit", "default.gaussian"))


def _no_qubits(argument: str, name: str) -> InputError:
    return InputError(
        f"{argument} is {shown(name)}, which does not compute with qubits. Use a device such as "
        '"default.qubit".'
    )
