"""The command `models`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bayesrf._errors import InputError
from bayesrf.cli.commands import app
from bayesrf.cli.terminal import printable, show_table


@app.command()
def models(
    name: Annotated[str | None, Argument(help="One model, or a model file.")] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE|DIR", help="Copy that model there, to edit.")
    ] = None,
) -> int:
    """List the shipped models with their parameters and priors, or copy one out."""
    from bayesrf.io.models.model_file import copy_model, describe_model, load_model, shipped_models

    if out is not None:
        if name is None:
            raise InputError(
                "--out copies one model; name it: bayesrf models crust --out mine.toml"
            )
        print(printable(f"Wrote {copy_model(name, out)}; edit it, and give it to --model"))
        return 0
    for source in [name] if name else shipped_models():
        model = load_model(source)
        print(printable(f"{model.name}: {describe_model(source) or ' over '.join(model.layers)}"))
        show_table(model.table())
        print()
    print(printable(f"To edit one: bayesrf models {'NAME' if name else 'crust'} --out mine.toml"))
    return 0
