"""What is said about a domain while it is read and meshed."""

from ..notices import Notice

# A sentence is a note on what was changed or chosen. A warning has a code of its own.
Remark = str | Notice
WARNING_CODES = ("poor_cells", "only_lines", "ambiguous_feature", "unclear_image", "open_lines", "region_changed")


def as_notice(remark: Remark) -> Notice:
    """Give a note the code that all notes on domains share."""
    return remark if isinstance(remark, Notice) else Notice("domain_note", remark, is_warning=False, subject=remark)
