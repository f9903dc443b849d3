"""What text and WAV files share: rows of numbers, whose columns may be I and Q."""

from burnthrough.formats.contents import Contents, Variable
from burnthrough.formats.options import Reading
from burnthrough.formats.stores import Store, converted, pair_of


def add_columns(
    contents: Contents,
    store: Store,
    rows: int,
    columns: int,
    reading: Reading,
    named: bool = False,
    likely: bool = False,
) -> None:
    """`named` says that the file calls its columns I, Q, I, Q, and `likely` that it implies so.

    Two real columns are taken for I and Q too.
    """
    axes = reading.axes or []
    kept = reading.shape[-1] == columns if reading.shape else any("=" in name for name in axes)
    asked = axes[2:] == ["iq"] and not reading.shape
    pairs = columns % 2 == 0 and store.dtype.kind != "c" and not kept
    paired = named or (pairs and (columns == 2 or likely or asked))
    shape: tuple[int, ...] = rows, columns
    if paired and "iq" in axes:
        shape = rows, columns // 2, 2
    elif paired:
        pair = pair_of(store.dtype)
        store = converted(store, 2, pair, 1, lambda parts: parts.view(pair))
        shape = rows, columns // 2
        if not named:
            contents.notes.append(
                f"Taking the {columns} columns for I and Q in turn. For real channels, give "
                f"--shape=-1,SAMPLES,{columns} --axes pulse,sample,channel."
            )
    if rows == 1 and (reading.samples or not axes):  # one long row is a stream too
        shape = shape[1], 1, *shape[2:]
    contents.variables.append(Variable("", shape, store))
    if not {"pulse", "doppler"} & set(axes) and (
        reading.samples not in (None, shape[1]) or (not axes and (paired or shape[1] == 1))
    ):
        contents.unbroken, contents.axes = True, ["sample", "channel"]
