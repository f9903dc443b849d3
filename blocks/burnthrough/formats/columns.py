"""What text and WAV files share: rows of numbers, whose columns may be I and Q."""

from burnthrough.formats.contents import Contents, Variable
from burnthrough.formats.options import Reading
from burnthrough.formats.stores import Store, converted, pair_of


def add_columns(
    contents: Contents, store: Store, rows: int, columns: int, reading: Reading, named: bool = False
) -> None:
    """`named` says that the file calls its columns I, Q, I, Q. Two real ones are taken for that."""
    axes = reading.axes or []
    keeps_two = reading.shape[-1] == 2 if reading.shape else any("=" in name for name in axes)
    paired = named or (columns == 2 and store.dtype.kind != "c" and not keeps_two)
    shape: tuple[int, ...] = rows, columns
    if paired and "iq" in axes:
        shape = rows, columns // 2, 2
    elif paired:
        pair = pair_of(store.dtype)
        store = converted(store, 2, pair, 1, lambda parts: parts.view(pair))
        shape = rows, columns // 2
        if not named:
            contents.notes.append(
                "Taking the two columns for I and Q. For two real channels, give "
                "--shape=-1,SAMPLES,2 --axes pulse,sample,channel."
            )
    if rows == 1 and (reading.samples or not axes):  # one long row is a stream too
        shape = shape[1], 1, *shape[2:]
    contents.variables.append(Variable("", shape, store))
    if not {"pulse", "doppler"} & set(axes) and (
        reading.samples not in (None, shape[1]) or (not axes and (paired or shape[1] == 1))
    ):
        contents.unbroken, contents.axes = True, ["sample", "channel"]
