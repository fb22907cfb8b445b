"""A checked config, and the hash that names its run."""

import hashlib
import json
import secrets
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qlp_lab.config.schema import Config
from qlp_lab.config.sources import SOURCE_FILE, Code
from qlp_lab.config.values import to_json


@dataclass(frozen=True)
class Job:
    """A checked config, the device asked for, and the user's code that it imports, if any."""

    config: Config
    device: str = "auto"
    code: Code | None = None
    unused: dict[str, str] = field(default_factory=dict)
    """A warning for each key that was given and has no effect."""
    unhashed: str | None = None
    """What decides the result and cannot be hashed or stored, such as "the game is in memory".

    A job with this set has an id of its own. So it gets a new folder, and never takes the result or
    the checkpoint of another job.
    """
    nonce: str = field(default_factory=secrets.token_hex, compare=False, repr=False)
    """A random text that makes the id unique when ``unhashed`` is set."""

    @property
    def has_users_code(self) -> bool:
        return bool(self.code or self.unhashed)

    @property
    def source(self) -> Path | None:
        return self.code.main.path if self.code else None

    def portable(self) -> dict[str, Any]:
        """The resolved config as a run folder keeps it, beside a copy of the user's file."""
        plain = self.config.plain()
        del plain["sweep"]
        if self.code and (section := importer(plain)):
            section["import"] = f"{SOURCE_FILE}:{section['import'].rpartition(':')[2]}"
        return plain

    @property
    def id(self) -> str:
        """A hash of all that decides the result. The name and the notes do not."""
        files = self.code.files().items() if self.code else ()
        modules = {n: hashlib.sha256(data).hexdigest() for n, data in files if n != SOURCE_FILE}
        return self._hash(to_json(self._decisive(), sort=True), *[modules] * bool(modules))

    @property
    def former_id(self) -> str:
        """The id under release 0.1.0, whose hash ignored the types of keys and imported modules."""
        try:
            return self._hash(self._decisive())
        except TypeError:
            return self.id

    def _decisive(self) -> dict[str, Any]:
        return {k: v for k, v in self.portable().items() if k not in ("name", "notes")}

    def _hash(self, plain: Any, *more: Any) -> str:
        nonce = [self.nonce] if self.unhashed else []
        content = json.dumps([plain, self.device, *more, *nonce], sort_keys=True).encode()
        source = self.code.main.data if self.code else b""
        return hashlib.sha256(content + source).hexdigest()[:12]


def importer(plain: dict[str, Any]) -> dict[str, Any] | None:
    construction = plain["construction"]
    sections = construction, construction.get("function", {}), construction.get("program", {})
    return next((section for section in sections if "import" in section), None)
