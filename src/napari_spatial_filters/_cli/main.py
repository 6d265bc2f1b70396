"""The commands, their messages and their exit codes."""

import argparse
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .._base.progress import subtask, watch
from .._files import formats
from .._files.inputs import Input, as_one, expanded, find_images
from .._filters.declaration import FILTERS
from .._recipes.batch.running import (
    Batch,
    Conversion,
    Outcome,
    into_folder,
    remarks,
    tally,
)
from .._recipes.batch.table import Table
from .._recipes.recipe import Recipe
from .._recipes.step import Step
from .._version import __version__
from .flags import add_flags, channels_from, join_lists, step_from

_EPILOG = """\
examples:
  spatial-filters median in.tif -o out.tif --size 5
  spatial-filters gaussian big.zarr -o smooth.zarr --sigma 1 2 2
  spatial-filters run recipe.json images/ -o filtered/ --recursive
  spatial-filters orientation images/ --table angles.csv

formats: TIFF (ImageJ and OME too), PNG, JPEG, BMP, GIF, .npy, zarr and OME-Zarr
(plates too); CZI, ND2, LIF, LSM, STK, SVS and zipped zarr are only read

exit codes: 0 all done, 1 a file failed, 2 refused before any work, 130 interrupted
"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="spatial-filters",
        description="Filter image files. Each command has its own --help.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    for declared in sorted(FILTERS.values(), key=lambda declared: declared.name):
        name, text = declared.name.replace("_", "-"), declared.summary
        aliases = [declared.name] * (name != declared.name)
        command = commands.add_parser(
            name, aliases=aliases, help=text, description=text
        )
        if declared.outputs:
            texts = ["Further results go beside the output, with their name added."]
            for each in declared.as_labels.values():
                texts += FILTERS[each.filter_name].doc.partition("Parameters")[:1]
            command.epilog = " ".join(texts)
        text = "a file for one input, or a folder"
        _add_file_arguments(command, text, may_measure=bool(declared.measurement))
        add_flags(command, declared)

    text = "Run a saved recipe on files or folders."
    command = commands.add_parser("run", help=text, description=text)
    text = "a JSON file from the Recipe widget, or a filtered TIFF or zarr"
    command.add_argument("recipe", type=Path, help=text)
    text = "the folder for the results, which keep their names"
    _add_file_arguments(command, text, may_measure=True)

    text = "Open napari on a sample, or write pictures if there is no display."
    command = commands.add_parser("demo", help=text, description=text)
    text, folder = "the folder for pictures", Path("demo-output")
    command.add_argument("-o", "--output", type=Path, default=folder, help=text)
    return parser


def _add_file_arguments(
    command: argparse.ArgumentParser, output_help: str, *, may_measure: bool
) -> None:
    add = command.add_argument
    text = "an image, a folder of them, or a pattern such as *.tif"
    add("inputs", nargs="+", type=Path, metavar="INPUT", help=text)
    add("-o", "--output", required=not may_measure, help=output_help)
    command.set_defaults(table=None)
    if may_measure:
        text = "write what is measured as CSV, a row for each image, channel and plane"
        add("--table", type=Path, metavar="FILE", help=f"{text}; -o is then optional")
    text = "take the folders in a folder too, and mirror them in the output"
    add("-r", "--recursive", action="store_true", help=text)
    suffixes = [suffix[1:] for suffix in formats.WRITTEN]
    text = "of results in a folder, such as tif"
    add("--format", choices=suffixes, metavar="SUFFIX", help=text)
    existing = command.add_mutually_exclusive_group()
    for flag, value, text in [
        ("--overwrite", "overwrite", "replace outputs that exist"),
        ("--skip-existing", "skip", "leave outputs that exist, to resume a run"),
        ("--redo-changed", "redo", "replace only outputs that other steps made"),
    ]:
        existing.add_argument(
            flag, dest="existing", action="store_const", const=value, help=text
        )
    command.set_defaults(existing="refuse")
    text = "filter only these, by position from 0 or by name; the others pass unchanged"
    add("--channels", nargs="+", metavar="CHANNEL", help=text)
    add("--threads", type=int, metavar="N", help="by default one per core, up to 8")
    text = "compute on this dask.distributed cluster"
    add("--scheduler", metavar="ADDRESS", help=text)
    add("-q", "--quiet", action="store_true", help="print only problems")


def _say(text: str) -> None:
    tqdm.write(text, sys.stderr)


def _steps(arguments: argparse.Namespace) -> Sequence[Step]:
    if arguments.command == "run":
        if arguments.recipe.is_dir() and not formats.is_zarr(arguments.recipe):
            raise ValueError(f"a recipe file must come first, got {arguments.recipe}")
        steps = Recipe.load(arguments.recipe).steps
    else:
        declared = FILTERS[arguments.command.replace("-", "_")]
        steps = (step_from(arguments, declared),)
    channels = channels_from(arguments)
    return [step if step.channels else step.limited_to(channels) for step in steps]


def _work(
    arguments: argparse.Namespace, stack: ExitStack
) -> tuple[Batch | None, Table | None]:
    steps, path, table = _steps(arguments), arguments.table, None
    output = None if arguments.output is None else Path(arguments.output)
    if not (output or path):
        raise ValueError("give -o for the results, or --table")
    arguments.inputs = expanded(arguments.inputs)
    sources = find_images(
        arguments.inputs, recursive=arguments.recursive, output=output
    )
    if path:
        table = Table(path, steps, sources, arguments.command != "run")
        if arguments.existing == "refuse" and path.exists():
            raise FileExistsError(f"{path} exists; see --overwrite")
    return _batch(arguments, steps, sources, stack) if output else None, table


def _batch(
    arguments: argparse.Namespace,
    steps: Sequence[Step],
    sources: list[Input],
    stack: ExitStack,
) -> Batch:
    output = Path(arguments.output)
    if _names_a_file(arguments):
        folder, conversions = output.parent, _to_one_file(sources, output)
    else:
        suffix = arguments.format and f".{arguments.format}"
        folder, conversions = output, into_folder(sources, output, suffix)
    client = arguments.scheduler and stack.enter_context(_connect(arguments.scheduler))
    existing, is_filter = arguments.existing, arguments.command != "run"
    batch = Batch(steps, conversions, existing, client, obeys_channel_axis=is_filter)
    folder.mkdir(parents=True, exist_ok=True)
    return batch


def _names_a_file(arguments: argparse.Namespace) -> bool:
    output, (first, *more) = Path(arguments.output), arguments.inputs
    if formats.is_zarr(output) or formats.split_name(output)[1]:
        return True
    is_folder = output.is_dir() or arguments.output.endswith(("/", "\\"))
    has_many = more or (first.is_dir() and not formats.is_zarr(first))
    # out.xyz is a mistyped format, while sigma_0.5 and run.v2 are folders.
    has_suffix = re.fullmatch(r"\.[A-Za-z]{2}\w{0,2}|\.h5", output.suffix)
    return bool(has_suffix) and not (
        is_folder or has_many or arguments.format or arguments.command == "run"
    )


def _to_one_file(sources: list[Input], output: Path) -> list[Conversion]:
    left_out = [Conversion(source, []) for source in sources if source.left_out]
    if (one := as_one(sources)) is None:
        count = len(sources) - len(left_out)
        raise ValueError(f"{count} inputs need a folder as output, got {output}")
    formats.check_writable(output)
    return [Conversion(one, [output]), *left_out]


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            "--scheduler needs dask.distributed: pip install distributed"
        ) from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except OSError as error:
        raise ValueError(f"no dask scheduler answers at {address}: {error}") from None


def _run(batch: Batch | None, table: Table | None, is_quiet: bool) -> int:
    outcomes = []

    def show(outcome: Outcome) -> None:
        outcomes.append(outcome)
        if outcome.problem:
            _say(f"error: {outcome.source}: {outcome.problem}")
        elif not (is_quiet or outcome.left_out):
            written = ", ".join(map(str, outcome.written)) or "exists, skipped"
            tqdm.write(f"{outcome.source} -> {written}")

    form = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    bar = tqdm(total=1000, bar_format=form, leave=False, disable=is_quiet or None)
    try:
        with bar, watch(lambda share: bar.update(int(1000 * share) - bar.n)):
            parts = bool(batch) + bool(table)
            if batch:
                with subtask(0, parts):
                    batch.run(lambda source: bar.set_description_str(source.name), show)
            if table:
                bar.set_description_str(table.path.name)
                with subtask(parts - 1, parts):
                    for outcome in table.write(outcomes):
                        show(outcome)
    finally:
        for remark in remarks(outcomes):
            _say(f"warning: {remark}")
    has_failed = any(outcome.problem for outcome in outcomes)
    if len(outcomes) > 1 and (has_failed or not is_quiet):
        _say(tally(outcomes))
    return 1 if has_failed else 0


@contextmanager
def _as_a_command() -> Iterator[None]:
    """Print warnings as plain lines, and let SIGTERM clean up as Ctrl-C does."""
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("default", category=UserWarning)
        warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
        if threading.current_thread() is threading.main_thread():
            usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, usual)
        yield


def main(argv: Sequence[str] | None = None) -> int:
    for stream in sys.stdout, sys.stderr:
        # The help has σ and ×, which a legacy code page may lack.
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    arguments = _parser().parse_args(join_lists(sys.argv[1:] if argv is None else argv))
    if arguments.command == "demo":
        from .demo import demo

        return demo(arguments.output)
    try:
        with _as_a_command(), ExitStack() as stack:
            try:
                stack.enter_context(watch(threads=arguments.threads))
                work = _work(arguments, stack)
            except (OSError, TypeError, ValueError) as error:
                _say(f"error: {error}")
                return 2
            return _run(*work, arguments.quiet)
    except KeyboardInterrupt:
        _say("interrupted; --skip-existing resumes")
        return 130
