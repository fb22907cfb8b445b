from typing import Any

from qlp_lab.cli.common import Json, emit
from qlp_lab.errors import InputError


def command(as_json: Json = False) -> None:
    """Say which device profiles are usable here, and how to install the others."""
    import torch

    from qlp_lab.engines.profiles import profile
    from qlp_lab.shipped import shipped

    found = {}
    for name in shipped("devices"):
        try:
            profile(name).open()
            problem = None
        except InputError as error:
            problem = str(error)
        found[name] = {
            "usable": not problem,
            "max_wires": profile(name).max_wires,
            "problem": problem,
        }
    gpus = [f"cuda:{i}" for i in range(torch.cuda.device_count())]
    emit({"devices": found, "torch_devices": ["cpu", *gpus]}, as_json, _lines)


def _lines(result: dict[str, Any]) -> list[str]:
    from qlp_lab.reports.wording import aligned

    rows: list[tuple[str, ...]] = [("profile", "wires", "status")]
    for name, device in result["devices"].items():
        rows.append((name, str(device["max_wires"] or "any"), device["problem"] or "usable"))
    return [
        *aligned(rows),
        f"torch_device for the compiled engine: {', '.join(result['torch_devices'])}",
    ]
