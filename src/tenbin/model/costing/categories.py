"""The category of each cost item, which decides whether a perspective counts it."""

from __future__ import annotations

from tenbin.model.schema import model_file as schema

DIRECT_LOSS, INDIRECT_LOSS = "productivity", "productivity_indirect"
"""The cost items that lost work is booked to."""


def category_of(item: str, spec: schema.ModelFileSpec) -> schema.Category:
    """A cost item's category: as stated, or else as lost work or its care level implies."""
    entry = spec.costs.get(item, schema.CostItemSpec())
    if "category" in entry.model_fields_set:
        return entry.category
    if spec.settings.productivity and item in (DIRECT_LOSS, INDIRECT_LOSS):
        return "productivity" if item == DIRECT_LOSS else "productivity_indirect"
    return "long_term_care" if entry.care_level else entry.category
