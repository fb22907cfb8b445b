from qlp_lab.cli.common import Config, Json, Overrides, emit, working


def command(config: Config, overrides: Overrides = None, as_json: Json = False) -> None:
    """Decide whether two worlds are identical, and bound every adversary."""
    from qlp_lab.api import certificate
    from qlp_lab.reports.wording import certificate_lines

    with working("certifying", inner=True):
        result = certificate(config, overrides or ())
    emit(result, as_json, certificate_lines)
