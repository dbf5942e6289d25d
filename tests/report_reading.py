"""Small models for the report's tests, and ways to read a report's document tree."""

import json
import re

import tenbin
from tenbin.model.schema import evidence as evidence_schema
from tenbin.model.schema import microsimulation as individual_schema
from tenbin.model.schema import model_file as schema
from tenbin.model.schema import programmes, submission, voi
from tenbin.model.schema import transmission as epidemic_schema
from tenbin.pipeline.outputs import rendering_of
from tenbin.report import document as doc


def options(settings=None, **points):
    """A tree of one node, in which each strategy has the (cost, effect) given."""
    return {
        "currency": "USD",
        "settings": {"threshold": 20_000} if settings is None else settings,
        "define": {"c": 0, "e": 0},
        "strategies": {name: {"set": {"c": c, "e": e}} for name, (c, e) in points.items()},
        "model": {"type": "tree", "cost": "c", "qaly": "e"},
    }


def survival(**settings):
    """Two states, with a yearly probability of death of 0.2."""
    return {
        "currency": "JPY",
        "settings": {"horizon": "3 years", **settings},
        "model": {
            "type": "markov",
            "states": {"alive": {"start": 1, "utility": 0.5, "cost": 1000}, "dead": {"dead": True}},
            "transitions": {"alive": {"dead": {"annual": 0.2}}},
        },
    }


def texts(blocks):
    for block in doc.walk(blocks):
        match block:
            case doc.Paragraph():
                yield block.text
            case doc.Bullets():
                yield from block.items
            case doc.Callout():
                yield from (block.title, *block.items)
            case doc.Table():
                yield from (block.caption, *(column.heading for column in block.columns))
                yield from (*(cell for row in block.rows for cell in row.cells), *block.notes)
            case doc.Figure():
                yield block.caption
            case _:
                yield block.title


class Report:
    def __init__(self, model, language="en", only=None, **load):
        run = tenbin.load(model, **load).run(only, progress=False)._run
        self.document = rendering_of(run, language).document
        self.text = "\n".join(texts(self.document.blocks))
        self.summary = "\n".join(texts(self.document.blocks[:1]))

    def all(self, kind):
        return [block for block in doc.walk(self.document.blocks) if isinstance(block, kind)]

    def tables(self, caption):
        return [table for table in self.all(doc.Table) if table.caption.startswith(caption)]

    def cells(self, caption):
        """The rows of the one table whose caption starts so."""
        [table] = self.tables(caption)
        return [row.cells for row in table.rows]

    def rows(self, caption):
        return {cells[0]: cells[1:] for cells in self.cells(caption)}


def model_file_words():
    """The keys and fixed values of a model file, which a Japanese remedy has to name."""
    text = json.dumps(schema.ModelFileSpec.model_json_schema(mode="serialization"))
    fixed = re.findall(r'"enum": \[(.*?)\]', text)
    return {*model_file_keys(), "true", *re.findall(r"\w+", " ".join(fixed))}


def model_file_keys():
    modules = (
        schema,
        submission,
        evidence_schema,
        programmes,
        epidemic_schema,
        individual_schema,
        voi,
    )
    sections = [own for m in modules for own in vars(m).values() if hasattr(own, "model_fields")]
    return {key for section in sections for key in section.model_fields}
