from qlp_lab.cli.common import Again, Config, Device, Json, Out, Overrides, emit, working


def command(
    config: Config,
    overrides: Overrides = None,
    device: Device = "auto",
    out: Out = None,
    again: Again = False,
    as_json: Json = False,
) -> None:
    """Train an adversary and print what it achieves.

    After an interruption, the same command goes on from its checkpoint.
    """
    from qlp_lab.config.loader import load
    from qlp_lab.jobs.run import run_job
    from qlp_lab.reports.plots import training_file
    from qlp_lab.reports.wording import run_lines

    job = load(config, overrides or (), device)
    with working("checking the job") as show:
        result = run_job(job, training_file, out, show, again=again)
    emit(result, as_json, run_lines)
