"""Edit an exported workbook as a reviewer would, and have a real spreadsheet engine work it out."""

import io
import json
import re
import zipfile
from html import escape, unescape

import formualizer

from tenbin.tables.named_cells import NamedCells


class Book:
    """A workbook's XML. Every stored result is taken out, so only a recalculation gives any."""

    def __init__(self, path, stored=False):
        with zipfile.ZipFile(path) as file:
            self.parts = {name: file.read(name).decode() for name in file.namelist()}
        index = self.parts["xl/workbook.xml"]
        self.sheets = [unescape(name) for name in re.findall(r'<sheet name="(.*?)"', index)]
        names = re.findall(r'<definedName name="([^"]*)">(.*?)!\$([A-Z]+)\$(\d+)', index)
        self.names = {n: (unescape(s).strip("'"), c, int(r)) for n, s, c, r in names}
        self.cells = NamedCells(path.read_bytes(), "")
        lines = self.cells.values("tenbin_record")
        self.record = [json.loads(line) for line in lines]
        for name in () if stored else [name for name in self.parts if "worksheets/sheet" in name]:
            text = re.sub(r"</f><v>[^<]*</v>", "</f>", self.parts[name])
            self.parts[name] = re.sub(r' t="(str|e)"><f>', "><f>", text)

    def _part(self, sheet):
        return f"xl/worksheets/sheet{self.sheets.index(sheet) + 1}.xml"

    def set(self, name, value, down=0, column=None):
        sheet, letters, row = self.names[name]
        content = f"><v>{value!r}</v>"
        if isinstance(value, str):
            content = f' t="inlineStr"><is><t>{escape(value)}</t></is>'
        cell = rf'(<c r="{column or letters}{row + down}"(?: s="\d+")?)(/>|[ >].*?</c>)'
        part = self._part(sheet)
        self.parts[part], count = re.subn(cell, lambda m: f"{m[1]}{content}</c>", self.parts[part])
        assert count == 1
        return self

    def choose(self, name, number):
        """The choice of this number in a drop-down."""
        sheet, letters, row = self.names[name]
        rule = rf'sqref="{letters}{row}"><formula1>\'?(.*?)\'?!\$([A-Z]+)\$(\d+)'
        lists, column, first = re.search(rule, self.parts[self._part(sheet)]).groups()
        cell = rf'<c r="{column}{int(first) + number - 1}"[^>]*><is><t[^>]*>(.*?)</t>'
        return self.set(name, unescape(re.search(cell, self.parts[self._part(lists)])[1]))

    def fact(self, key):
        return next(entry[key] for entry in self.record if list(entry) == [key])

    @property
    def formulas(self):
        sheets = (text for name, text in self.parts.items() if "worksheets/sheet" in name)
        return [unescape(own) for text in sheets for own in re.findall("<f>(.*?)</f>", text)]

    @property
    def content(self):
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as file:
            for name, text in self.parts.items():
                file.writestr(name, text)
        return content.getvalue()

    def save(self, path):
        path.write_bytes(self.content)
        return path

    def recalculated(self):
        """A function from a defined name to its value; an error is a dict."""
        engine = formualizer.load_workbook_bytes(self.content)
        engine.evaluate_all()

        def value(name):
            sheet, letters, row = self.names[name]
            column = sum((ord(c) - 64) * 26**i for i, c in enumerate(reversed(letters)))
            return engine.get_value(sheet, row, column)

        return value


def stored(path):
    """The same function for the values that a file holds."""
    cells = NamedCells(path.read_bytes(), "")
    return lambda name: cells.values(name)[0]
