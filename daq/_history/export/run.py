"""`daq export`: picks the format, and says what was written."""

import importlib
from pathlib import Path

from daq._cli.output import check_target, note, replacing
from daq._cli.progress import progress_bar
from daq._display.typeset import counted
from daq._errors import InputError
from daq._history.export.tables import Source
from daq._history.listing import note_revisions
from daq._history.selection import Selection

_WRITERS = {".csv": "to_csv", ".parquet": "to_parquet", ".h5": "to_hdf5", ".hdf5": "to_hdf5"}


def export(selection: Selection, out: Path, *, waveforms: bool) -> None:
    suffix = out.suffix.lower()
    check_target("--out", out, endings=[*_WRITERS])
    try:
        writer = importlib.import_module(f"{__package__}.{_WRITERS[suffix]}")
    except ModuleNotFoundError as error:
        raise InputError(
            f"a {suffix} file needs {error.name}: pip install 'dyndaq[export]', or export to .csv"
        ) from None
    with replacing(out) as draft, progress_bar("Exporting", selection.count()) as advance:
        source = Source(selection, advance)
        (writer.waveforms if waveforms else writer.readings)(draft, source)
        if not source.results:
            noun = "waveforms" if waveforms else "results"
            raise InputError(f"no {noun} are stored for {selection.described()}")
    rows = counted(source.rows, "sample" if waveforms else "reading")
    note(f"{out}: {rows} of {counted(source.results, 'result')}")
    if source.without_waveform:
        note(f"Left out {counted(source.without_waveform, 'result')} whose samples are not kept.")
    note_revisions(selection)
