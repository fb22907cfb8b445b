import json


def command() -> None:
    """Print the config's JSON Schema, for completion and checks in an editor."""
    from qlp_lab.config.schema import json_schema

    print(json.dumps(json_schema(), indent=2))
