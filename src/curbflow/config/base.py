"""What all config models share."""

import os
import re
import unicodedata
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator
from pydantic.fields import FieldInfo

from curbflow._bundled import EXAMPLE_MAP, example_map


class Section(BaseModel):
    """A mapping in the config. Unknown keys are errors; the letter case of keys is ignored."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, data: Any) -> Any:
        if data is None:
            return {}
        if not isinstance(data, dict):
            return data
        folded = {str(key).strip().lower(): value for key, value in data.items()}
        if len(folded) < len(data):
            raise ValueError("a key is given twice, in different letter case")
        return folded

    def files(self) -> dict[str, Path]:
        """The files and folders that it names, by their place in it."""
        found = {key: value for key, value in self if isinstance(value, Path)}
        for key, value in self:
            if isinstance(value, Section):
                for place, path in value.files().items():
                    found[f"{key}.{place}"] = path
            elif isinstance(value, list):
                found |= {f"{key}.{number}": item for number, item in enumerate(value) if isinstance(item, Path)}
        return found

    def plain(self, exclude: set[str] | None = None) -> dict[str, Any]:
        """The section as JSON values, which validate back into an equal section."""
        return self.model_dump(mode="json", exclude=exclude, by_alias=True)


def fields_of(model: type[Section]) -> dict[str, FieldInfo]:
    """By their keys in the config, which may be words that Python keeps for itself."""
    return {field.alias or name: field for name, field in model.model_fields.items()}


def _plain_number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, got {str(value).lower()}")
    if isinstance(value, str) and re.fullmatch(r"[\d.]+,[\d.,]+|0\d+", value):
        raise ValueError(f'"{value}" is ambiguous; write numbers like 40000 or 2.5')
    return value


def _large_number(value: Any) -> Any:
    """For a figure that may be in the thousands."""
    if isinstance(_plain_number(value), str | float) and re.fullmatch(r"[1-9]\d{0,2}\.000", str(value)):
        raise ValueError(f'"{value}" is ambiguous; write numbers like 40000 or 2.5')
    return value


def _joins_letters(character: str) -> bool:
    """Many scripts spell with combining marks and joiners, which a regular expression does not take for letters."""
    return unicodedata.category(character).startswith("M") or character in "\u200c\u200d"


def _safe_name(name: str) -> str:
    """Names become folder names, so they hold nothing that a path or a shell gives meaning to."""
    rest = "".join("a" if _joins_letters(character) else character for character in name[1:])
    if not re.fullmatch(r"\w[\w-]{0,47}", name[:1] + rest):
        raise ValueError("a name is up to 48 letters, digits, _ and -; put free text under `label`")
    return name


def _resolve(path: Path, info: ValidationInfo) -> Path:
    if str(path) == EXAMPLE_MAP:
        return example_map()
    folder: Path = (info.context or {}).get("folder", Path())
    # `Path.expanduser` fails on a name such as ~$demand.csv.
    return (folder / os.path.expanduser(path)).absolute()  # noqa: PTH111


def node_id(value: Any) -> Any:
    """Node ids are text. A spreadsheet's `13.0` is node `13`; `013` stays as it is."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return value
    text = str(value).strip()
    # Three zeros may be a group of thousands.
    whole = re.fullmatch(r"(?P<digits>-?\d+)(?:[.,]0{1,2}|\.0{4,})", text)
    return whole["digits"] if whole else text


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _cell(value: Any) -> Any:
    return "" if value is None else str(value).lower() if isinstance(value, bool) else _text(value)


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _unset(value: Any) -> Any:
    return {} if value is None else value


Number = Annotated[float, BeforeValidator(_large_number)]
Count = Annotated[int, BeforeValidator(_large_number)]
Positive = Annotated[float, Field(gt=0, le=1e12), BeforeValidator(_large_number)]
NonNegative = Annotated[float, Field(ge=0, le=1e12), BeforeValidator(_large_number)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_plain_number)]
Degrees = Annotated[float, BeforeValidator(_plain_number)]
Name = Annotated[str, AfterValidator(_safe_name)]
Text = Annotated[str, BeforeValidator(_text)]
NodeId = Annotated[str, BeforeValidator(node_id)]
File = Annotated[Path, AfterValidator(_resolve)]
ONE_OR_MANY = BeforeValidator(_listed)
ANY_CASE = BeforeValidator(_lower)
MAY_BE_EMPTY = BeforeValidator(_unset)
_Cells = Annotated[list[Annotated[str, BeforeValidator(_cell)]], ONE_OR_MANY]


class TableKeys(Section):
    """How to read the tables that a section names."""

    columns: dict[Annotated[str, ANY_CASE], Text] = {}
    """Your headers for columns that curbflow does not recognise, such as `{parcels: Pakete}`."""
    sheets: dict[Annotated[str, ANY_CASE], Text] = {}
    """The sheet, layer or matrix to read where a file has several that fit, by key, such as `{links: Roads}`."""
    keep: dict[Annotated[str, ANY_CASE], Annotated[dict[Text, _Cells], MAY_BE_EMPTY]] = {}
    """The rows to read, by a table's key and a column's values, such as `{businesses: {status: [open]}}`."""
