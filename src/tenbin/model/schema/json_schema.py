"""The model file's JSON Schema, for editors. It knows keys and kinds of value, and not meaning."""

from __future__ import annotations

from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from tenbin.model.schema import model_file as schema

_MAY_BE_EMPTY = ("Strategy", "State", "CostItem", "Variant")


def _published(class_name: str) -> str:
    """A class's name under `$defs`, which editors and other programs may rely on."""
    return class_name.removesuffix("Spec").removeprefix("Untyped")


class _PlainSchemaGenerator(GenerateJsonSchema):
    """Without titles and defaults, since the manual has those as they are in force."""

    def normalize_name(self, name: str) -> str:
        return _published(super().normalize_name(name))

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: Any) -> Any:
        return self.generate_inner(schema["schema"])


def json_schema() -> dict[str, Any]:
    """A mapping to save as JSON."""
    whole = schema.ModelFileSpec.model_json_schema(schema_generator=_PlainSchemaGenerator)
    sections, kinds = whole["properties"], whole["$defs"]
    for name, definition in kinds.items():
        definition.pop("description", None)
        definition["title"] = _published(definition["title"])
        definition["type"] = ["object", "null"] if name in _MAY_BE_EMPTY else "object"
        if rows := definition["properties"].get("transitions"):
            rows["additionalProperties"]["type"] = ["object", "null"]
    # A patch offers its section's keys, but may leave any out or delete them.
    patches = {key: {"anyOf": [{"$ref": f"#/properties/{key}"}, {}]} for key in schema.PATCHABLE}
    kinds["Variant"]["properties"]["populations"] = {}
    for name in ("Variant", "Population"):
        kinds[name]["properties"] |= patches
        kinds[name]["additionalProperties"] = False
    whole["properties"] = {
        key: {"anyOf": [section, {"type": "null"}]} for key, section in sections.items()
    }
    return {
        "$schema": _PlainSchemaGenerator.schema_dialect,
        **whole,
        "title": f"tenbin model file, format {schema.FORMAT}",
    }
