"""What the reader of a table of posts has decided from the rows so far, and applies to the rest."""

from dataclasses import dataclass, field

from contactscale.ingest.tabular.text_cells import HandleSample


@dataclass
class Decisions:
    """The state that passes from one batch to the next, and from a file's head to its splits."""

    #: For each column that holds objects, the names of the fields that have been seen.
    object_fields: dict[str, dict[str, None]] = field(default_factory=dict)
    date_order: str | None = None
    handles: HandleSample = field(default_factory=HandleSample)
    reads_text: bool = False  # mentions come from the text, by the syntax of `handles`
    #: The columns that have been examined with some cells filled. None before the first batch.
    examined: set[str] | None = None

    def follows_from(self, head: "Decisions") -> bool:
        """Whether nothing was decided since `head` that could change how later rows are read."""
        is_same = (self.object_fields, self.date_order) == (head.object_fields, head.date_order)
        return is_same and (not self.reads_text or self.handles.confirms(head.handles))
