"""The model file's JSON Schema, for editors. It knows keys and kinds of value, and not meaning."""

from __future__ import annotations

from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from tenbin.model.schema import model_file as schema

_MAY_BE_EMPTY = ("Strategy", "State", "CostItem", "Variant")


def _published(class_name: str) -> str:
    """A class's name under `$defs`, which editors and other programs may rely on."""
    return class_name.removesuffix("Spec").removeprefix("Untyped")


class _Plain(GenerateJsonSchema):
    """Without titles and defaults, since the manual has those as they are in force."""

    def normalize_name(self, name: str) -> str:
        return _published(super().normalize_name(name))

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: Any) -> Any:
        return self.generate_inner(schema["schema"])


def json_schema() -> dict[str, Any]:
    """A mapping to save as JSON."""
    found = schema.ModelFileSpec.model_json_schema(schema_generator=_Plain)
    sections, kinds = found["properties"], found["$defs"]
    for name, own in kinds.items():
        own.pop("description", None)
        own["title"] = _published(own["title"])
        own["type"] = ["object", "null"] if name in _MAY_BE_EMPTY else "object"
        if rows := own["properties"].get("transitions"):
            rows["additionalProperties"]["type"] = ["object", "null"]
    # A patch offers its section's keys, but may leave any out or delete them.
    patches = {key: {"anyOf": [{"$ref": f"#/properties/{key}"}, {}]} for key in schema.PATCHABLE}
    kinds["Variant"]["properties"]["populations"] = {}
    for name in ("Variant", "Population"):
        kinds[name]["properties"] |= patches
        kinds[name]["additionalProperties"] = False
    found["properties"] = {key: {"anyOf": [own, {"type": "null"}]} for key, own in sections.items()}
    return {
        "$schema": _Plain.schema_dialect,
        **found,
        "title": f"tenbin model file, format {schema.FORMAT}",
    }
