// The answer of a search, in a notebook.

show(list("warning", "Warnings", DATA.warnings), el("h2", {}, DATA.title), searchSection(DATA.searches));
