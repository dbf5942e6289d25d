"""Parameters whose value is looked up in the drug price list, and their generic prices."""

from __future__ import annotations

from dataclasses import replace
from pathlib import PurePath

from tenbin.errors import InputError, input_error
from tenbin.messages import Message
from tenbin.model.loading.validation import ValidatedFile
from tenbin.model.schema import model_file as schema
from tenbin.tables.drug_prices import Drug, drug_by_code
from tenbin.tables.files import Folder
from tenbin.tables.reader import read_table

_DESCRIBED = (
    "label",
    "source",
    "assumed",
    "origin",
    "evidence_level",
    "confidential",
    "unit",
    "generic",
    "role",
)


def with_listed_prices(
    file: ValidatedFile, folder: Folder
) -> tuple[ValidatedFile, dict[str, Drug]]:
    """The file with a value for each parameter that has a drug code, and those drugs by parameter.

    Where the settings ask for `generics`, a parameter's generic price replaces its value and its
    uncertainty.
    """
    parameters, drugs = dict(file.spec.parameters), {}
    for name, spec in file.spec.parameters.items():
        try:
            if spec.drug_code is not None:
                drugs[name] = _listed_drug(file, folder, name, spec)
                spec = _with_drug_price(spec, drugs[name])
            if spec.generic is not None:
                price = _generic_price(file, name, spec.generic, drugs.get(name))
                if file.spec.settings.generics:
                    kept = {key: getattr(spec, key) for key in _DESCRIBED}
                    spec = schema.ParameterSpec.model_construct(value=price, **kept)
        except InputError as error:
            file.problems.extend(error.problems)
            spec = schema.ParameterSpec(value=1.0)
        parameters[name] = spec
    return replace(file, spec=file.spec.model_copy(update={"parameters": parameters})), drugs


def _listed_drug(
    file: ValidatedFile, folder: Folder, name: str, spec: schema.ParameterSpec
) -> Drug:
    place, names = file.place("parameters", name, "drug_code"), file.spec.settings.price_list
    if not names:
        raise input_error(
            place,
            Message("a drug code needs the price list"),
            Message("Add 'price_list' to 'settings'."),
        )
    if spec.value is not None:
        raise input_error(
            place,
            Message("the price is both stated and looked up"),
            Message("Keep 'value' or 'drug_code'."),
        )
    tables = [
        read_table(folder, list_name, None, file.place("settings", "price_list"))
        for list_name in names
    ]
    code = spec.drug_code or ""
    return folder.remember(("drug", code, *names), lambda: drug_by_code(code, tables, place))


def _with_drug_price(spec: schema.ParameterSpec, drug: Drug) -> schema.ParameterSpec:
    entry = f"{PurePath(drug.file).name}: {drug.code} {drug.name}".strip()
    source = Message("Drug price list, {entry}", entry=entry)
    return spec.model_copy(update={"value": drug.price, "source": spec.source or source})


def _generic_price(
    file: ValidatedFile, name: str, written: float | str, drug: Drug | None
) -> float:
    """A generic price as stated or, for 'lowest', that of the drug's cheapest listed generic."""
    if written != "lowest":
        return file.number(written, "parameters", name, "generic")
    if drug is None or not drug.generics:
        message = Message("'lowest' needs a 'drug_code' that has a generic in the price list")
        raise input_error(
            file.place("parameters", name, "generic"),
            message,
            Message("Give the price itself."),
        )
    return min(drug.generics)
